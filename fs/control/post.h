/*
 * A post is where a process that holds a volume can be reached: a private directory with a socket
 * and a notice. The notice says which volume it is, so that finding one process never waits for
 * another, nor for a disk.
 *
 * Root's posts are in /run/lrcfs. Those of other users are in /tmp, which unlike XDG_RUNTIME_DIR
 * outlasts a login and is the same under cron. Their names are random, so nobody can take one
 * first, and a post counts only for the user who owns it.
 */
#ifndef LRCFS_CONTROL_POST_H
#define LRCFS_CONTROL_POST_H

#include "base/array.h"
#include "control/json.h"

#include <sys/types.h>

struct post {
    char path[64];
    int directory;
    uid_t owner;
    json_t *notice; /* of a post that was found */
};

struct post_list ARRAY_OF(struct post);

/* Makes a post and a socket that listens there, and removes this user's abandoned posts. */
int post_open(struct post *post, int *listener, struct problem *problem);
/* Writes or replaces the notice. Without one, a post is not found. */
int post_announce(const struct post *post, const json_t *notice);
/* Removes the post and frees it. */
void post_withdraw(struct post *post);

/* This user's posts that somebody listens at, or everybody's for root. */
int post_find_all(struct post_list *posts);
void post_list_clear(struct post_list *posts);

/* -ECONNREFUSED if nobody listens any more, or somebody other than the owner. */
int post_connect(const struct post *post, int *connection);

/* Whether the other end of an accepted connection is this user or root. */
bool post_admits(int connection);

#endif

#include "node/roster/roster.h"

#include "base/paths.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A member's vote, as it is stored. */
enum {
    VOTE_NONE,
    VOTE_COUNTS,
    VOTE_SUSPENDED
};

const char *roster_name(unsigned slot, char name[NODE_NAME_SIZE])
{
    snprintf(name, NODE_NAME_SIZE, "node-%02u", slot);
    return name;
}

struct node_set roster_members(const struct roster *roster)
{
    struct node_set members = {0};
    for (unsigned slot = 0; slot < roster->slots; slot++)
        if (roster->members[slot].role != MEMBER_NONE)
            node_set_add(&members, slot);
    return members;
}

struct node_set roster_entitled(const struct roster *roster)
{
    struct node_set entitled = {0};
    for (unsigned slot = 0; slot < roster->slots; slot++)
        if (roster->members[slot].role != MEMBER_NONE && roster->members[slot].voter)
            node_set_add(&entitled, slot);
    return entitled;
}

struct node_set roster_voters(const struct roster *roster)
{
    struct node_set voters = {0};
    EACH_NODE (slot, roster_entitled(roster))
        if (!roster->members[slot].suspended)
            node_set_add(&voters, slot);
    return voters;
}

bool roster_majority(const struct roster *roster, struct node_set nodes)
{
    struct node_set voters = roster_voters(roster);
    return 2 * node_set_count(node_set_and(voters, nodes)) > node_set_count(voters);
}

static int duplicate(const char *text, char **copy)
{
    *copy = text ? strdup(text) : NULL;
    return text && !*copy ? -ENOMEM : 0;
}

int roster_copy(struct roster *copy, const struct roster *roster)
{
    *copy = (struct roster){.version = roster->version, .slots = roster->slots};
    for (unsigned slot = 0; slot < roster->slots; slot++) {
        const struct member *from = &roster->members[slot];
        struct member *to = &copy->members[slot];
        *to = *from;
        to->mount_point = NULL;
        if (duplicate(from->path, &to->path) || duplicate(from->mount_point, &to->mount_point)) {
            roster_clear(copy);
            return -ENOMEM;
        }
    }
    return 0;
}

void roster_clear(struct roster *roster)
{
    for (unsigned slot = 0; slot < roster->slots; slot++) {
        free(roster->members[slot].path);
        free(roster->members[slot].mount_point);
    }
    *roster = (struct roster){0};
}

void roster_encode(struct encoder *encoder, const struct roster *roster)
{
    put_u64(encoder, roster->version);
    put_u16(encoder, (uint16_t)roster->slots);
    for (unsigned slot = 0; slot < roster->slots; slot++) {
        const struct member *member = &roster->members[slot];
        put_u8(encoder, (uint8_t)member->role);
        put_u8(encoder, !member->voter      ? VOTE_NONE
                        : member->suspended ? VOTE_SUSPENDED
                                            : VOTE_COUNTS);
        put_u32(encoder, member->incarnation);
        put_string(encoder, member->domain);
        put_string(encoder, member->path ? member->path : "");
        put_string(encoder, member->mount_point ? member->mount_point : "");
    }
}

static int take_absolute_path(struct decoder *decoder, char **path)
{
    char text[PATH_MAX];
    take_string(decoder, text, sizeof text);
    if (decoder->failed || (text[0] != '\0' && text[0] != '/'))
        return -EBADMSG;
    return duplicate(text[0] ? text : NULL, path);
}

static int take_member(struct decoder *decoder, struct member *member)
{
    uint8_t role = take_u8(decoder);
    uint8_t vote = take_u8(decoder);
    if (role > MEMBER_REPLACEMENT || vote > VOTE_SUSPENDED)
        return -EBADMSG;
    member->role = (enum member_role)role;
    member->voter = vote != VOTE_NONE;
    member->suspended = vote == VOTE_SUSPENDED;
    member->incarnation = take_u32(decoder);
    take_string(decoder, member->domain, sizeof member->domain);
    int error = take_absolute_path(decoder, &member->path);
    return error ? error : take_absolute_path(decoder, &member->mount_point);
}

int roster_decode(struct decoder *decoder, struct roster *roster)
{
    *roster = (struct roster){.version = take_u64(decoder)};
    unsigned slots = take_u16(decoder);
    int error = decoder->failed || slots > MAX_NODES ? -EBADMSG : 0;
    while (!error && roster->slots < slots)
        error = take_member(decoder, &roster->members[roster->slots++]);
    if (error)
        roster_clear(roster);
    return error;
}

bool member_same_directory(const struct member *a, const struct member *b)
{
    return (a->role == MEMBER_NONE) == (b->role == MEMBER_NONE) && path_equal(a->path, b->path) &&
           path_equal(a->mount_point, b->mount_point);
}

/* The label of a node, to and from its bytes (docs/format/node.md). No I/O. */
#ifndef LRCFS_NODE_LABEL_LABEL_H
#define LRCFS_NODE_LABEL_LABEL_H

#include "base/buffer.h"
#include "base/common.h"
#include "node/backend/backend.h"
#include "node/features/features.h"
#include "node/roster/roster.h"

#define LABEL_MAGIC "lrcfsLBL"
#define MAGIC_SIZE 8
#define LABEL_FORMAT 1
#define LABEL_PAGE 4096
#define LABEL_MAX_SIZE (8 * MIB)
#define PURPOSE_SIZE 512

struct owner {
    struct id token; /* random, for each time that a pool is opened */
    uint32_t process;
    char host[HOST_NAME_SIZE];
    char purpose[PURPOSE_SIZE];
};

/*
 * Where a node was last seen. A name without a slash is an entry of VOLUME, wherever that is now,
 * so that a volume of plain directories can be moved or copied.
 */
struct place {
    char *path;        /* NULL for a slot that is no member */
    char *mount_point; /* NULL for the same as VOLUME */
};

/* What later releases keep about a slot. The first release drops it when it writes a label. */
struct notes {
    bool has_filesystem;
    struct id filesystem; /* that the place lay on; zeros if that tells no identity */
    char *former;         /* the directory that the slot had before, or NULL */
    char *unnamed;        /* a place that was given up since the user did not name it, or NULL */
};

/* Of a newer format only the first two are known. */
struct label_head {
    struct id volume;
    uint32_t format;
    unsigned features; /* those that this program knows */
    char unknown_features[FEATURE_KINDS][FEATURES_SIZE];
    unsigned slot;
    uint32_t incarnation;
    uint64_t epoch;
    uint64_t revision;       /* rises whenever the roster or a place changes */
    uint64_t roster_version; /* ignored by label_encode */
    struct owner owner;
};

struct label {
    struct label_head head;
    char volume_path[PATH_MAX];
    char volume_mount_point[PATH_MAX]; /* empty if unknown */
    struct roster roster;
    struct place places[MAX_NODES];
    struct notes notes[MAX_NODES];
};

/* The label file of the member in `slot`, whatever slot the head names. NULL without memory. */
struct buffer *label_encode(const struct label *label, unsigned slot);

/*
 * Fills a label that owns nothing, from either copy of the record. `damaged` tells whether the
 * other differs. -EBADMSG if neither is sound.
 */
int label_decode(const unsigned char *file, size_t size, struct label *label, bool *damaged);
void label_clear(struct label *label);

/* Whether this program may read, or also write, a volume with such a label. */
bool label_supported(const struct label_head *head, bool writing);

/* These copy the strings, or change nothing and give -ENOMEM. */
int place_set(struct place *place, const char *path, const char *mount_point);
int note_set(char **note, const char *path);

#endif

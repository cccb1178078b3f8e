/*
 * A run is one history of one machine: its disks, the volume on them, the model of its tree, and
 * the harm done so far. A workload drives a run through the functions below. Each of them checks
 * what it sees, and a broken promise ends the program with the command that replays it.
 *
 * A power cut does not end a run. It branches off a copy, which is cut, recovered and checked while
 * the original waits in the middle of its call.
 */
#ifndef LRCFS_SIMULATOR_RUN_H
#define LRCFS_SIMULATOR_RUN_H

#include "allocations.h"
#include "ledger.h"
#include "lib/memory_disk/disk.h"
#include "model.h"
#include "side.h"
#include "volume/admin/admin.h"

#define DISK_CAPACITY (16 * GIB)

#define VOLUME_PATH(run) side_volume(&(run)->side, PATH_BUFFER)
#define BAY_PATH(run, node) side_bay(&(run)->side, (node), PATH_BUFFER)
#define NODE_PATH(run, node) side_node(&(run)->side, (node), PATH_BUFFER)

enum disk_sizes {
    SIZES_EQUAL,
    SIZES_UNEQUAL,
    SIZES_TIGHT, /* unequal, and every third disk is so small that a workload fills it */
};

struct shape {
    const char *name;
    const char *code, *other_code; /* the second is for recoding; "4+2" is an array code */
    unsigned nodes;
    unsigned survives; /* any so many lost nodes */
    uint64_t pack_size;
    bool plain; /* directories inside the volume, and not a disk for each node */
    unsigned features;
    enum disk_sizes sizes;
};

struct totals {
    uint64_t cuts, cuts_with_losses, failed_calls, lies, failed_allocations;
    uint64_t mixtures, mixtures_written; /* of two sides' nodes */
};

/* One workload on one shape, with one kind of fault at each of its places in turn. */
struct campaign {
    const char *program, *kind, *workload;
    const struct shape *shape;
    struct blrc_code *code, *other_code;
    uint64_t seed;
    uint64_t flavour; /* the seed and the names, mixed */
    uint64_t one_in;  /* tries only so few of the places */
    uint64_t only;    /* tries only this place, unless it is 0 */
    uint64_t place;   /* the one being tried */
    bool cuts_are_places;
    unsigned verbosity;
    struct totals *totals;
};

/*
 * What the simulator has done to the nodes, which alone decides what must still be readable: the
 * volume's own opinion is not asked. Nodes go by the number of their disk.
 */
struct budget {
    struct node_set members;
    struct node_set harmed; /* since the volume was last seen to be whole */
    struct node_set away, unmounted, unwritable, full;
    struct node_set supplanted; /* these count as unmounted too */
    struct node_set restored;
    struct node_set missed; /* away while a writer had time to notice, and not harmed again since */
    struct node_set illegible;    /* whose label may give nothing but EIO */
    uint64_t capacity[MAX_NODES]; /* of the full ones */
    unsigned survives, fewest_members;
    bool by_rank;     /* point i lies on node i, so any decodable loss is allowed */
    bool reshaped;    /* the nodes or the code are no longer those of the shape */
    bool hidden;      /* some harm shows only when the bytes are read */
    bool unknown;     /* a failed allocation may have cost any node its shards */
    bool overwhelmed; /* more nodes are away than the code can bear */
    uint64_t doomed;  /* the identity of a file that is beyond repair, or 0 */
};

/* A fault that waits for its call. */
struct trap {
    uint64_t call; /* 0 for none */
    int fault;
    bool patient; /* waits on, for a call that the fault and the budget allow */
};

/* The side that is not in use. switch_sides exchanges these with their namesakes in the run. */
struct twin {
    struct side side;
    struct budget budget;
    struct states history;
    bool forced;
};

enum mixing {
    MIX_BY_MOVING,  /* disks or directories change places */
    MIX_BY_COPYING, /* the files of two nodes do */
    MIX_BY_LINKING, /* links in VOLUME lead to the other side's nodes */
};

/* Which of the other side's nodes stand among those of the side that is named, and their fate. */
struct mixture {
    enum side_name named;
    struct node_set nodes;
    struct node_set vacant; /* slots in which the clone has nothing to lose */
    enum mixing way;
    bool under_mount;
    bool guarded[SIDE_NEITHER]; /* its nodes can be told from stale ones of the other side */
    enum side_name chosen;      /* the side that the mount has taken for the volume */
    struct node_set touched[SIDE_NEITHER];
};

struct verbs ARRAY_OF(unsigned char);

struct run {
    struct campaign *campaign;
    const struct blrc_code *code;
    struct disk *disk;
    struct disk *backup;
    struct side side;
    struct ledger ledger;
    struct budget budget;
    struct states history; /* the first state is the oldest that may come back */
    uint64_t worked;       /* time during which the background was running */
    uint64_t identities;
    unsigned disks;
    bool created, forced;
    bool unfinished; /* a change of shape, so that no further one is begun */

    bool cloned;
    struct twin twin;
    struct mixture mixture;

    struct volume *volume;
    bool writable, noheal;
    unsigned step_extents; /* for the next mount; 0 for the default */
    uint64_t held_inode;   /* an open file, or 0 */
    struct model_file held;

    unsigned depth; /* of power cuts that led here */
    uint64_t seed, calls;
    uint64_t cut_one_in; /* 0 for no cuts */
    struct trap trap;
    unsigned traps_sprung;
    unsigned faults_at_commit; /* that had been met by the last one */
    struct allocation_fault allocation;
    unsigned steps_left; /* that the workload may take once its fault is met; 0 for all */
    bool over;
    struct verbs *verbs; /* gains the verb of each call; may be NULL */
};

/* run.c */

void run_begin(struct run *run, struct campaign *campaign);
/* A copy of the machine as it is now, with no volume open. `run` must outlive it. */
void run_branch(const struct run *run, uint64_t seed, struct run *branch);
void run_end(struct run *run);
void run_take_disk(struct run *run, struct disk *disk);
/* Frees the open volume, if any. The disk takes no call from then on. */
void run_abandon_volume(struct run *run);

unsigned faults_met(const struct run *run);
bool fault_fits(int fault, enum disk_verb verb);

uint64_t mix(uint64_t a, uint64_t b);
uint64_t pick(struct run *run, uint64_t below);
bool one_in(struct run *run, uint64_t chances);
unsigned pick_node(struct run *run, struct node_set nodes);

void trace(const struct run *run, const char *format, ...) PRINTF_LIKE(2, 3);
_Noreturn void fail(const struct run *run, const char *format, ...) PRINTF_LIKE(2, 3);
/* Announces a step of the workload. False if the workload is to do no more. */
bool step(struct run *run, const char *format, ...) PRINTF_LIKE(2, 3);
/* For what the simulator does to its own disk, which cannot go wrong. */
void arrange(const struct run *run, int error);
/* Whether a call succeeded. Fails the run if it did not and nothing excuses that. */
bool succeeded(struct run *run, int error, const char *what, const struct problem *problem);
/* Whether calls on the volume may fail now. */
bool is_excused(const struct run *run);

/* lifecycle.c */

void create(struct run *run);
/* Opens whatever `path` leads to, and checks nothing in it. */
int open_volume(struct run *run, const char *path, enum volume_access access,
                struct problem *problem);
/* Opens the volume, for reading if it lacks a majority, and checks the whole tree. */
void mount(struct run *run);
/* The same. False if the volume was refused, as it may be if it was never completely made. */
bool try_mount(struct run *run, enum volume_access access);
void unmount(struct run *run);
void kill_process(struct run *run);
void cut_power(struct run *run);
/* The power fails at some call of a mount. */
void interrupt_mount(struct run *run);
void commit(struct run *run);
/* Lets time pass, with the background at work. */
void idle(struct run *run, uint64_t duration);

/* files.c: each does nothing where the model shows that it makes no sense. */

void make_file(struct run *run, enum name name);
/* Makes the file if need be. False if the write was refused. */
bool write_file(struct run *run, enum name name, uint64_t offset, size_t length);
void resize_file(struct run *run, enum name name, uint64_t size);
void punch_file(struct run *run, enum name name, uint64_t offset, uint64_t length);
void share_file(struct run *run, enum name from, uint64_t offset, enum name to, uint64_t to_offset,
                uint64_t length);
void read_file(struct run *run, enum name name, uint64_t offset, size_t length);
/* Keeps a file open, even without a name, and checks its bytes when it is let go. */
void hold_file(struct run *run, enum name name);
void let_go(struct run *run);
uint64_t size_of(const struct run *run, enum name name);

/* names.c: likewise. */

void make_directory(struct run *run, unsigned directory);
void remove_directory(struct run *run, unsigned directory);
void exchange_directories(struct run *run);
void rename_file(struct run *run, enum name from, enum name to);
void link_file(struct run *run, enum name from, enum name to);
void unlink_file(struct run *run, enum name name);
void change_mode(struct run *run, enum name name, uint32_t mode);
void set_note(struct run *run, enum name name, uint32_t note);

#define NOTE_ATTRIBUTE "user.note"
const char *directory_text(unsigned directory);
const char *name_text(enum name name);
int find_file(struct run *run, enum name name, uint64_t *inode);
bool exists(const struct run *run, enum name name);

/*
 * A change enters the history before the volume is asked for it, since a cut in the middle of the
 * call may keep it. It leaves again if it is refused. `grows` allows ENOSPC on full disks.
 */
struct state *change_begin_state(struct run *run);
bool change_end_state(struct run *run, int error, bool grows);

/* harm.c */

enum harm {
    HARM_AWAY,
    HARM_UNMOUNTED,
    HARM_SUPPLANTED, /* somebody's disk is mounted in its bay */
    HARM_DELETED,
    HARM_NEW_DISK, /* an empty one is */
    HARM_RESTORED,
    HARM_PARTLY_RESTORED,
    HARM_CORRUPTED,
    HARM_READ_ONLY,
    HARM_FULL,
    HARM_COUNT
};

/* The node that a path lies in. False if there is none. */
bool node_of_path(const struct run *run, const char *path, unsigned *node);
unsigned add_disk(struct run *run);

bool is_survivable(const struct run *run, struct node_set nodes);
bool is_minority(const struct run *run, struct node_set nodes);
/* Whether the data and a majority are left without these nodes. */
bool is_bearable(const struct run *run, struct node_set nodes);
bool goes_on_with_half(const struct run *run);
/* Whether a mount must be writable, for all the harm done. */
bool must_mount(const struct run *run);
/* Notes that the open volume has had its chance to commit the loss of the nodes that are away. */
void note_missed(struct run *run);
/* Whether the node can be lost too, and the volume must still take writes. */
bool may_harm(const struct run *run, unsigned node);
/* Harms a node whatever the budget says. */
void inflict(struct run *run, unsigned node, enum harm harm);
/* Harms a random node, if the budget allows for one. */
void harm(struct run *run, enum harm harm);
/* Loses random nodes, often as many as can be decoded. Returns whether it lost any. */
bool lose_nodes(struct run *run, bool keep_majority);
/* Takes nodes away beyond the budget. They must come back before anything else is harmed. */
void overwhelm(struct run *run, struct node_set nodes, enum harm harm);
/* Somebody else takes all but `left` bytes of each disk, or of one. */
void fill_disks(struct run *run, uint64_t left);
void fill_disk(struct run *run, unsigned node, uint64_t left);
/* Whether the volume may refuse more data for want of room. */
bool may_lack_room(const struct run *run);
void cut_disks(struct run *run, enum disk_cut cut);
void back_up(struct run *run);
/* Ends all that keeps nodes from working. They still count as harmed. */
void bring_back(struct run *run);

/* reshaping.c: a node that is away is the first to be removed or replaced. */

void add_nodes(struct run *run, unsigned count);
void remove_node(struct run *run);
void replace_node(struct run *run);
/* These two give the command and do not see it through. False if the shape does not allow it. */
void start_removing(struct run *run, unsigned node);
bool start_replacing(struct run *run, unsigned node);
/* To the shape's other code, or back. */
void recode(struct run *run);

/* corruption.c */

void corrupt_node(struct run *run, unsigned node);
/* Makes the first page of the node's catalog give EIO. */
void spoil_first_page(struct run *run, unsigned node);
/* Spoils the first codeword of a file's own object in more shards than the code can bear. */
void doom_file(struct run *run, enum name name);
/* Spoils that codeword in so many other shards that only the node's own can make it whole. */
bool make_indispensable(struct run *run, enum name name, unsigned node);
/* Spoils cells of each codeword of its first stripe, in other columns each, as far as is borne. */
void riddle_file(struct run *run, enum name name);
size_t count_shards(struct run *run, struct node_set nodes);

/* check.c */

/* The tree is the newest state of the model. */
void check_tree(struct run *run);
/* The tree is some state of the history, which becomes the present if the volume is writable. */
void check_recovered(struct run *run);
/* Whether the tree is some state of this history. */
bool tree_is_in(struct run *run, const struct states *history);
/* A bit for each name whose file gives EIO. */
unsigned unreadable_names(struct run *run);

/* audit.c */

/* The volume survives as many further losses as its status says. */
void check_margin(struct run *run);

enum mending {
    MEND_BY_ITSELF,
    MEND_BY_REPAIR,
    MEND_BY_SCRUB
};

/* Brings the nodes back, sees the volume become whole, and clears the budget. */
void mend(struct run *run, enum mending how);
/* Scrubs as the nodes are. */
void try_scrub(struct run *run);
/* Repairs what can be repaired as the nodes are. */
void try_repair(struct run *run);
/* Mends, finds that a scrub has nothing to say, deletes every file and finds no shard left. */
void audit(struct run *run);

/* cloning.c */

/* Copies these nodes as they are now, and gives them a VOLUME. The original stays in use. */
void clone_volume(struct run *run, struct node_set nodes);
/* The volume must be closed, unless it has turned out to be the other side. */
void switch_sides(struct run *run);
void turn_to(struct run *run, enum side_name name);
enum side_name any_side(struct run *run);
const struct side *side_named(const struct run *run, enum side_name name);
/* Commits a change that the other side does not have. Returns whether it was acknowledged. */
bool leave_mark(struct run *run);
/* Puts all nodes back, and finds each side with all that it has acknowledged. */
void check_sides(struct run *run);

/* mixing.c */

/* Puts the other side's nodes in the place of these. The side in use is the one that is named. */
void mix_nodes(struct run *run, struct node_set nodes, enum mixing way);
bool can_mix(const struct run *run, enum mixing way);
/* The slots in which the named VOLUME does not hold a node of this side. */
struct node_set slots_without(const struct run *run, enum side_name name);
/* Turns to the side that the open volume shows, which must be the one that it has written to. */
void follow_mount(struct run *run);
/* A node that the other side has taken over is emptied. Adds to `lost` what that costs each. */
void put_nodes_back(struct run *run, struct node_set lost[SIDE_NEITHER]);
/* Fails the run if the call changes what was not named, or a node of the other side. */
void guard_sides(struct run *run, const struct disk_call *call);

/* trial.c */

typedef void trial_fn(struct run *branch);

/* Runs the trial on so many branches, each of which is a place of its own. */
void try_often(struct run *run, trial_fn *trial, unsigned count);
/* Runs the trial on one branch, which is no place. */
void try_aside(struct run *run, trial_fn *trial);
/* Cuts the power on a branch, loses nodes, and checks what recovers. */
void try_power_cut(struct run *run);

#endif

/*
 * Changes of shape. From the command on, the volume must bear what the weaker of the two shapes
 * would; once the command has succeeded and the volume is whole, what the new one would.
 */
#include "run.h"

#include <placement.h>

static const struct observer nobody;

struct change {
    const struct blrc_code *code;
    unsigned nodes, survives;
    unsigned faults;
    struct repair_totals totals;
    struct problem problem;
};

/* How many of so many nodes the code survives. */
static int margin_on(const struct blrc_code *code, unsigned nodes)
{
    if (code_is_array(code))
        return nodes > blrc_code_survives(code) ? (int)blrc_code_survives(code) : 0;
    uint8_t node_of_point[BLRC_MAX_POINTS];
    INSIST(blrc_place(code, nodes, NULL, node_of_point) == 0);
    return blrc_placement_margin(code, node_of_point, (struct blrc_set){0}, MAX_NODES);
}

/* False if the nodes that are harmed already would be too many for the new shape. */
static bool begin(struct run *run, const struct blrc_code *code, unsigned nodes,
                  struct change *change)
{
    struct budget *budget = &run->budget;
    if (!run->volume || !run->writable || run->unfinished || is_excused(run) ||
        nodes < (goes_on_with_half(run) ? 2 : 3))
        return false;
    int margin = margin_on(code, nodes);
    unsigned survives = (unsigned)smaller(budget->survives, (unsigned)margin);
    unsigned harmed = node_set_count(budget->harmed);
    if (margin < 1 || harmed > survives || 2 * harmed >= nodes || !step(run, "change the shape"))
        return false;
    *change = (struct change){code, nodes, (unsigned)margin, .faults = faults_met(run)};
    budget->by_rank = false;
    budget->reshaped = true;
    budget->survives = survives;
    budget->fewest_members = (unsigned)smaller(budget->fewest_members, nodes);
    return true;
}

/* With a node harmed the work may come to a standstill, and which shape it ends in is not known. */
static void end(struct run *run, const struct change *change, int error)
{
    struct budget *budget = &run->budget;
    if (error && (faults_met(run) > change->faults || !node_set_empty(budget->harmed) ||
                  (error == -ENOSPC && may_lack_room(run))))
        trace(run, "the change gave up: %s", change->problem.cause);
    else
        succeeded(run, error, "the change of shape", &change->problem);
    run->unfinished = error != 0;
    if (error)
        return;
    run->code = change->code;
    mend(run, MEND_BY_REPAIR);
    if (run->over || is_excused(run) || !node_set_empty(budget->harmed)) {
        run->unfinished = true;
        return;
    }
    if (node_set_count(budget->members) != change->nodes)
        fail(run, "the volume has %u nodes, not %u", node_set_count(budget->members),
             change->nodes);
    budget->survives = change->survives;
    budget->fewest_members = change->nodes;
}

static unsigned node_count(const struct run *run)
{
    return node_set_count(run->budget.members);
}

static const char *new_path(struct run *run, char path[NODE_PATH_SIZE])
{
    unsigned node = add_disk(run);
    node_set_add(&run->budget.members, node);
    return side_node(&run->side, node, path);
}

void add_nodes(struct run *run, unsigned count)
{
    struct change change;
    if (!begin(run, run->code, node_count(run) + count, &change))
        return;
    char paths[MAX_NODES][NODE_PATH_SIZE];
    struct new_node nodes[MAX_NODES] = {0};
    for (unsigned i = 0; i < count; i++)
        nodes[i].path = new_path(run, paths[i]);
    trace(run, "add %u nodes", count);
    end(run, &change,
        volume_add(run->volume, nodes, count, &nobody, &change.totals, &change.problem));
}

static unsigned choose_victim(struct run *run)
{
    struct node_set away = node_set_and(run->budget.away, run->budget.members);
    return pick_node(run, node_set_empty(away) ? run->budget.members : away);
}

static int dismiss(struct run *run, unsigned node, struct change *change)
{
    trace(run, "remove node %u", node);
    return volume_remove(run->volume, NODE_PATH(run, node), &nobody, &change->totals,
                         &change->problem);
}

void remove_node(struct run *run)
{
    struct change change;
    if (begin(run, run->code, node_count(run) - 1, &change))
        end(run, &change, dismiss(run, choose_victim(run), &change));
}

static void leave_unfinished(struct run *run, const struct change *change, int error)
{
    if (error)
        trace(run, "the change gave up: %s", change->problem.cause);
    run->unfinished = true;
}

void start_removing(struct run *run, unsigned node)
{
    struct change change;
    if (begin(run, run->code, node_count(run) - 1, &change))
        leave_unfinished(run, &change, dismiss(run, node, &change));
}

static bool begin_replacement(struct run *run, struct change *change)
{
    unsigned voters = node_count(run) - 1; /* while the newcomer takes over */
    if (2 * node_set_count(run->budget.harmed) >= voters ||
        !begin(run, run->code, node_count(run), change))
        return false;
    run->budget.fewest_members = (unsigned)smaller(run->budget.fewest_members, voters);
    return true;
}

static int replace(struct run *run, unsigned node, struct change *change)
{
    const char *path = new_path(run, PATH_BUFFER);
    trace(run, "replace node %u by %s", node, path);
    return volume_replace(run->volume, NODE_PATH(run, node), path, &nobody, &change->totals,
                          &change->problem);
}

void replace_node(struct run *run)
{
    struct change change;
    if (begin_replacement(run, &change))
        end(run, &change, replace(run, choose_victim(run), &change));
}

bool start_replacing(struct run *run, unsigned node)
{
    struct change change;
    if (!begin_replacement(run, &change))
        return false;
    leave_unfinished(run, &change, replace(run, node, &change));
    return true;
}

void recode(struct run *run)
{
    const struct campaign *campaign = run->campaign;
    bool back = run->code != campaign->code;
    const struct blrc_code *code = back ? campaign->code : campaign->other_code;
    const char *name = back ? campaign->shape->code : campaign->shape->other_code;
    struct change change;
    if (!begin(run, code, node_count(run), &change))
        return;
    trace(run, "recode to %s", name);
    end(run, &change,
        volume_recode(run->volume, name, code, &nobody, &change.totals, &change.problem));
}

#include "ceph/layers.h"

#include "code.h"

#include <errno.h>
#include <stdlib.h>

/* So many patterns of loss take a fraction of a second. */
#define MOST_CHECKED 2000000

/* The lrc plugin refuses a layer with fewer than two sources. */
#define SMALLEST_LAYER 3

static void add_layer(struct blrc_layers *layers, struct blrc_set members, unsigned coding)
{
    blrc_set_add(&members, coding);
    layers->layer[layers->count++] = (struct blrc_layer){.members = members, .coding = coding};
}

/* For use once all parity is computed. No line lies within the data, which is independent. */
static void add_line(struct blrc_layers *layers, const struct blrc_shards *shards,
                     struct blrc_set line)
{
    add_layer(layers, line, blrc_set_next(line, shards->data_count));
}

static bool has_layer(const struct blrc_layers *layers, struct blrc_set members)
{
    for (size_t i = 0; i < layers->count; i++) {
        if (blrc_set_equal(layers->layer[i].members, members))
            return true;
    }
    return false;
}

static bool has_small_layer(const struct blrc_layers *layers)
{
    for (size_t i = 0; i < layers->count; i++) {
        if (blrc_set_count(layers->layer[i].members) < SMALLEST_LAYER)
            return true;
    }
    return false;
}

/*
 * The total, then the encoder's steps, then the lines that those leave out. All lines follow once
 * more, so that a line which lacked two shards gets a second turn, and so that the decoder meets a
 * line before any longer layer.
 */
int blrc_layers_new(const struct blrc_shards *shards, struct blrc_layers **layers)
{
    const struct blrc_code *code = shards->code;
    size_t steps = blrc_plan_step_count(shards->encoder);
    unsigned total = blrc_shards_total(shards);

    if (total == BLRC_MAX_POINTS)
        return -ENOTSUP;

    struct blrc_layers *made =
        calloc(1, sizeof *made + (steps + 2 * code->line_count) * sizeof made->layer[0]);
    if (made == NULL)
        return -ENOMEM;

    add_layer(made, shards->data, total);
    for (size_t i = 0; i < steps; i++) {
        struct blrc_step step = blrc_plan_step(shards->encoder, i);

        if (step.target != total)
            add_layer(made, step.sources, step.target);
    }
    for (size_t line = 0; line < code->line_count; line++) {
        if (!has_layer(made, code->lines[line]))
            add_line(made, shards, code->lines[line]);
    }
    for (size_t line = 0; line < code->line_count; line++)
        add_line(made, shards, code->lines[line]);

    if (has_small_layer(made)) {
        free(made);
        return -ENOTSUP;
    }
    *layers = made;
    return 0;
}

bool blrc_layers_decode(const struct blrc_layers *layers, struct blrc_set lost)
{
    for (size_t i = layers->count; i-- > 0 && !blrc_set_empty(lost);) {
        struct blrc_set lacking = blrc_set_and(layers->layer[i].members, lost);

        if (blrc_set_single(lacking))
            lost = blrc_set_minus(lost, lacking);
    }
    return blrc_set_empty(lost);
}

/* Whether `lost` is decoded together with each choice of `more` shards below `end`. */
static bool decode_all(const struct blrc_layers *layers, struct blrc_set lost, unsigned end,
                       unsigned more)
{
    if (more == 0)
        return blrc_layers_decode(layers, lost);
    for (unsigned shard = more - 1; shard < end; shard++) {
        if (!decode_all(layers, blrc_set_or(lost, blrc_set_of(shard)), shard, more - 1))
            return false;
    }
    return true;
}

int blrc_layers_check(const struct blrc_layers *layers, unsigned count, unsigned losses)
{
    if (blrc_choose(count, losses) > MOST_CHECKED)
        return -E2BIG;
    return decode_all(layers, (struct blrc_set){0}, count, losses) ? 0 : -EIO;
}

/*
 * lrcfs ceph: the profile, the commands that make the pool, and the script that holds them.
 *
 * The script is pasted into shells. Each command is one line, and all else is a comment that holds
 * nothing which a shell would act on, since an interactive zsh knows no comments.
 */
#include "cli/ceph/internal.h"

#include <stdlib.h>
#include <string.h>

/* Takes over `value`, and gives it as the string that a profile holds. */
static json_t *nested(json_t *value)
{
    char *text = value ? json_dumps(value, JSON_COMPACT) : NULL;
    json_t *string = text ? json_string(text) : NULL;

    free(text);
    json_decref(value);
    return string;
}

static json_t *layers_to_json(const struct ceph_pool *pool)
{
    json_t *layers = json_array();
    char mask[BLRC_MAX_POINTS + 1];

    for (size_t i = 0; i < pool->layers->count; i++) {
        blrc_shards_mask(pool->layers->layer[i].members, pool->shards.count, mask);
        mask[pool->layers->layer[i].coding] = 'c';
        layers = with_item(layers, json_pack("[ss]", mask, ""));
    }
    return layers;
}

/* Given layers, the lrc plugin ignores crush-failure-domain and makes its rule from crush-steps. */
static json_t *stock_profile(const struct ceph_pool *pool)
{
    const char *step = strcmp(pool->failure_domain, "osd") == 0 ? "choose" : "chooseleaf";
    char mask[BLRC_MAX_POINTS + 1];

    return json_pack("{ss ss so so}", "plugin", "lrc", "mapping",
                     blrc_shards_mask(pool->shards.data, pool->shards.count, mask), "layers",
                     nested(layers_to_json(pool)), "crush-steps",
                     nested(json_pack("[[ssi]]", step, pool->failure_domain, 0)));
}

static json_t *plugin_profile(const struct ceph_pool *pool)
{
    char mask[BLRC_MAX_POINTS + 1];

    return json_pack("{ss ss ss ss}", "plugin", "blrc", "code", pool->code_name, "data",
                     blrc_shards_mask(pool->data, pool->shards.count, mask), "crush-failure-domain",
                     pool->failure_domain);
}

static json_t *profile_of(const struct ceph_pool *pool)
{
    json_t *profile = pool->layers ? stock_profile(pool) : plugin_profile(pool);

    if (pool->device_class)
        profile = with_member(profile, "crush-device-class", json_string(pool->device_class));
    if (pool->root)
        profile = with_member(profile, "crush-root", json_string(pool->root));
    return profile;
}

/*
 * The profile and the rule are named for what they hold, and pools that are alike share them. Ceph
 * allows fewer characters here than in a pool's name. And had an earlier attempt left another
 * profile under the same name, the pool would get that one, with the wrong min_size.
 */
static json_t *name_of_profile(const struct ceph_pool *pool)
{
    return json_sprintf("%s-%s-%s%s%s%s%s", pool->layers ? "lrc" : "blrc", pool->code_name,
                        pool->failure_domain, pool->device_class ? "-on-" : "",
                        pool->device_class ? pool->device_class : "", pool->root ? "-in-" : "",
                        pool->root ? pool->root : "");
}

static json_t *profile_command(const char *name, json_t *profile)
{
    json_t *words = json_pack("[sssss]", "ceph", "osd", "erasure-code-profile", "set", name);
    const char *key;
    json_t *value;

    json_object_foreach(profile, key, value)
    {
        words = with_item(words, json_sprintf("%s=%s", key, json_string_value(value)));
    }
    return words;
}

static json_t *setting_command(const struct ceph_pool *pool, const char *key, json_t *value)
{
    return json_pack("[sssssso]", "ceph", "osd", "pool", "set", pool->name, key, value);
}

/* Each command is an array of its words. */
static json_t *commands_of(const struct ceph_pool *pool, const char *name, json_t *profile,
                           unsigned min_size)
{
    json_t *rule =
        json_pack("[sssssss]", "ceph", "osd", "crush", "rule", "create-erasure", name, name);
    json_t *create =
        json_pack("[ssssssss]", "ceph", "osd", "pool", "create", pool->name, "erasure", name, name);

    return json_pack("[ooooo]", profile_command(name, profile), rule, create,
                     setting_command(pool, "min_size", json_sprintf("%u", min_size)),
                     setting_command(pool, "allow_ec_overwrites", json_string("true")));
}

json_t *ceph_pool_to_json(const struct ceph_pool *pool)
{
    unsigned min_size = blrc_shards_min_size(pool->shards.count, pool->distance);
    json_t *name = name_of_profile(pool);
    json_t *profile = profile_of(pool);
    json_t *commands = commands_of(pool, json_string_value(name), profile, min_size);
    json_t *document = json_pack("{ss ss ss}", "pool", pool->name, "code", pool->code_name,
                                 "failure_domain", pool->failure_domain);

    document = with_count(document, "n", pool->shards.count);
    document = with_count(document, "k", pool->shards.data_count);
    document = with_count(document, "min_size", min_size);
    document = with_count(document, "survives", pool->distance - 1);
    document = with_count(document, "repair_reads", blrc_code_shape(pool->shards.code).s);
    document = with_member(document, "profile_name", name);
    document = with_member(document, "profile", profile);
    return with_member(document, "commands", commands);
}

static unsigned number_at(const json_t *document, const char *key)
{
    return (unsigned)count_at(document, key);
}

static void print_properties(const json_t *document)
{
    const char *domain = text_at(document, "failure_domain");
    unsigned n = number_at(document, "n");
    unsigned k = number_at(document, "k");
    unsigned min_size = number_at(document, "min_size");

    printf("# A Ceph pool with the code %s. Nothing has been run.\n#\n", text_at(document, "code"));
    printf("# Needs     %u failure domains of the type %s, and one more to heal by itself\n", n,
           domain);
    printf("# Survives  the loss of any %u of them\n", number_at(document, "survives"));
    printf("# Serves    with any %u down. With %u down, reads and writes wait.\n", n - min_size,
           n - min_size + 1);
    printf("# Costs     %.2f times the data: %u shards hold the data of %u\n", (double)n / k, n, k);
    printf("# Repairs   a shard from %u others. Reed-Solomon %u+%u reads %u, but survives any "
           "%u.\n#\n",
           number_at(document, "repair_reads"), k, n - k, k, n - k);

    if (text_is(json_object_get(document, "profile"), "plugin", "lrc"))
        puts("# This uses the lrc plugin that comes with Ceph, so there is nothing to install.");
    else
        puts("# First install libec_blrc.so, from the package " CEPH_PLUGIN_PACKAGE
             ", on every monitor and OSD.\n"
             "# An OSD that lacks it aborts when it is given a part of this pool.");
    if (min_size > k + 1)
        printf("# Keep min_size at %u. At the default of %u, one more loss can destroy a write.\n",
               min_size, k + 1);
    puts("# The last command is for CephFS and RBD. It needs BlueStore, and cannot be undone.");
}

void ceph_pool_print(const json_t *document)
{
    const json_t *commands = json_object_get(document, "commands");

    print_properties(document);
    putchar('\n');
    for (size_t i = 0; i < json_array_size(commands); i++) {
        const json_t *words = json_array_get(commands, i);

        for (size_t j = 0; j < json_array_size(words); j++)
            printf("%s%s", j > 0 ? " " : "", QUOTED(json_string_value(json_array_get(words, j))));
        putchar('\n');
    }
}

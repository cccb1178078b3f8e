/* lrcfs ceph: its options, and the choice of a profile that is known to be safe. */
#include "cli/ceph/ceph.h"

#include "cli/ceph/internal.h"
#include "cli/codes/codes.h"

#include <analysis.h>
#include <stdlib.h>
#include <string.h>

/* Ceph sets no limits. These keep every name whole in the commands and the messages. */
#define LONGEST_POOL_NAME 255
#define LONGEST_CRUSH_NAME 63

static bool is_utf8(const char *text)
{
    uint32_t code_point;

    for (size_t length; *text; text += length) {
        length = text_character(text, &code_point);
        if (length == 0)
            return false;
    }
    return true;
}

static int check_pool_name(const char *name, struct problem *problem)
{
    if (strlen(name) > LONGEST_POOL_NAME)
        return problem_set(problem, -EINVAL, "POOL is longer than %d bytes", LONGEST_POOL_NAME);
    if (name[0] == '-')
        return problem_set(problem, -EINVAL,
                           "POOL cannot begin with a dash: ceph would take %s for an option",
                           QUOTED(name));
    if (!is_utf8(name))
        return problem_set(problem, -EINVAL, "POOL must be UTF-8 for Ceph, and %s is not",
                           QUOTED(name));
    return 0;
}

static int check_crush_names(const struct invocation *invocation, struct problem *problem)
{
    static const char *const names[] = {"failure-domain", "device-class", "root"};
    static const char allowed[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.";

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *value = option_value(invocation, names[i]);

        if (value &&
            (!value[0] || value[strspn(value, allowed)] || strlen(value) > LONGEST_CRUSH_NAME))
            return problem_set(problem, -EINVAL,
                               "--%s takes a name from the CRUSH map, of up to %d letters, digits, "
                               "dashes, dots and underscores, not %s",
                               names[i], LONGEST_CRUSH_NAME, QUOTED(value));
    }
    return 0;
}

/* A profile can only name a code, so the usual advice about --from would not help. */
static int check_code_name(const char *name, struct problem *problem)
{
    if (!strpbrk(name, "./"))
        return 0;
    problem_set(problem, -EINVAL, "--code takes the name of a code, not %s", QUOTED(name));
    problem_advise(problem, "For a table to choose from: lrcfs codes");
    return -EINVAL;
}

/* Gives the pool its layers, or says why Ceph's own plugin will not do. */
static enum exit_status use_stock_plugin(const struct invocation *invocation,
                                         struct ceph_pool *pool)
{
    unsigned losses = pool->distance - 1;
    struct problem problem;
    int error = blrc_layers_new(&pool->shards, &pool->layers);

    if (!error)
        error = blrc_layers_check(pool->layers, pool->shards.count, losses);
    if (!error)
        return EXIT_OK;
    if (error == -ENOMEM)
        return fail_memory(invocation);

    if (error == -ENOTSUP)
        problem_set(&problem, error, "no layers are known by which Ceph's lrc plugin encodes %s",
                    pool->code_name);
    else if (error == -E2BIG)
        problem_set(&problem, error,
                    "%s has too many losses of %u shards to check that Ceph's lrc plugin decodes "
                    "them all",
                    pool->code_name, losses);
    else
        problem_set(&problem, error,
                    "Ceph's lrc plugin would not decode every loss of %u shards of %s", losses,
                    pool->code_name);
    problem_advise(&problem,
                   "Add --plugin to use libec_blrc.so, from the package " CEPH_PLUGIN_PACKAGE
                   ", on every monitor and OSD. Or choose a grid, which needs nothing installed.");
    return fail_usage(invocation, &problem);
}

static enum exit_status design(const struct invocation *invocation, const struct blrc_code *code,
                               struct ceph_pool *pool)
{
    struct problem problem;

    if (blrc_code_dimension(code) < 2) {
        problem_set(&problem, -EINVAL, "%s has k = %u, and a pool needs k of 2 or more",
                    pool->code_name, blrc_code_dimension(code));
        problem_advise(&problem, "For a table to choose from: lrcfs codes");
        return fail_usage(invocation, &problem);
    }
    if (blrc_shards_choose_data(code, &pool->data) != 0 ||
        blrc_shards_init(&pool->shards, code, pool->data) != 0)
        return fail_memory(invocation);
    pool->distance = blrc_distance(code, BLRC_THOROUGH).low;
    return option_value(invocation, "plugin") ? EXIT_OK : use_stock_plugin(invocation, pool);
}

static enum exit_status report(const struct invocation *invocation, const struct ceph_pool *pool)
{
    json_t *document = ceph_pool_to_json(pool);

    if (invocation->json || !document)
        return finish_json(invocation, document, EXIT_OK);
    ceph_pool_print(document);
    json_decref(document);
    return EXIT_OK;
}

static const char *option_or(const struct invocation *invocation, const char *name,
                             const char *fallback)
{
    const char *value = option_value(invocation, name);

    return value ? value : fallback;
}

static enum exit_status run_ceph(const struct invocation *invocation)
{
    struct ceph_pool pool = {
        .name = invocation->operands[0],
        .code_name = option_or(invocation, "code", DEFAULT_CODE),
        .failure_domain = option_or(invocation, "failure-domain", "host"),
        .device_class = option_value(invocation, "device-class"),
        .root = option_value(invocation, "root"),
    };
    struct problem problem;
    struct blrc_code *code;
    char code_name[CODE_NAME_SIZE];

    if (check_pool_name(pool.name, &problem) || check_crush_names(invocation, &problem) ||
        check_code_name(pool.code_name, &problem))
        return fail_usage(invocation, &problem);

    enum exit_status status = code_load(invocation, pool.code_name, &code, code_name);
    if (status != EXIT_OK)
        return status;
    status = design(invocation, code, &pool);
    if (status == EXIT_OK)
        status = report(invocation, &pool);
    free(pool.layers);
    blrc_shards_clear(&pool.shards);
    blrc_code_free(code);
    return status;
}

static const struct command_option options[] = {
    {"code", 0, "NAME", "the code (" DEFAULT_CODE ")"},
    {"plugin", 0, NULL, "use libec_blrc.so in place of Ceph's lrc plugin"},
    {"failure-domain", 0, "TYPE", "a shard to each osd, host, rack or the like (host)"},
    {"device-class", 0, "CLASS", "use only the OSDs of a class, such as hdd"},
    {"root", 0, "BUCKET", "use only the OSDs below this CRUSH bucket"},
    {0},
};

const struct command command_ceph = {
    .name = "ceph",
    .operands = "POOL",
    .summary = "print the commands for a Ceph pool with a code",
    .help = "Prints the commands that make an erasure-code profile, a CRUSH rule and a new\n"
            "pool in Ceph, and says what that pool survives and costs. It runs nothing.\n"
            "\n"
            "Ceph's own lrc plugin needs nothing installed on the cluster. It serves every\n"
            "grid, and each other code for which it is checked to decode all losses of d-1\n"
            "shards. --plugin serves every code and encodes faster, but every monitor and\n"
            "OSD then needs the package " CEPH_PLUGIN_PACKAGE ".\n"
            "\n"
            "Keep the min_size that is printed. Ceph's default assumes that any k shards\n"
            "can be decoded, and with these codes it can lose data.\n",
    .options = options,
    .run = run_ceph,
};

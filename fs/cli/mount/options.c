#include "cli/mount/internal.h"

#include <string.h>

#define WORD_SIZE (PATH_MAX + 16)
#define SHORTEST_DEADLINE (10 * MILLISECOND)
#define LONGEST_TIME (24 * 3600 * SECOND)

static bool is_for_mount_itself(const char *name)
{
    return strncmp(name, "x-", 2) == 0 || strncmp(name, "X-", 2) == 0 ||
           TEXT_AMONG(name, "defaults", "auto", "noauto", "user", "users", "nouser", "owner",
                      "group", "_netdev", "comment");
}

static int refuse_value(const char *name, const char *value, const char *wanted,
                        struct problem *problem)
{
    if (value[0])
        problem_set(problem, 0, "the mount option %s cannot be %s", name, QUOTED(value));
    else
        problem_set(problem, 0, "the mount option %s needs a value", name);
    problem_advise(problem, "Write %s= and %s.", name, wanted);
    return -EINVAL;
}

static bool copy_path(char path[PATH_MAX], const char *value)
{
    return value[0] && (size_t)snprintf(path, PATH_MAX, "%s", value) < PATH_MAX;
}

/* -ENOENT for a name that is not one of these. */
static int take_value(struct settings *settings, const char *name, const char *value,
                      struct problem *problem)
{
    struct volume_options *volume = &settings->volume;
    const char *wanted;
    bool valid;
    if (strcmp(name, "pack") == 0) {
        wanted = "a size from 0 to 16M";
        valid = parse_size(value, &volume->pack_size) && volume->pack_size <= MAX_PACK_SIZE;
    } else if (strcmp(name, "heal_rate") == 0) {
        wanted = "bytes per second, such as 50M, or 0 for no cap";
        valid = parse_size(value, &volume->heal_rate);
    } else if (strcmp(name, "wait") == 0) {
        wanted = "a time of up to 24h, such as 30s or 2m";
        valid = parse_duration(value, &volume->node_wait) && volume->node_wait <= LONGEST_TIME;
    } else if (strcmp(name, "deadline") == 0) {
        wanted = "a time from 10ms to 24h, such as 30s";
        valid = parse_duration(value, &volume->deadline) && volume->deadline >= SHORTEST_DEADLINE &&
                volume->deadline <= LONGEST_TIME;
    } else if (strcmp(name, "spare_after") == 0) {
        wanted = "a time from 1s to 24h, such as 10m";
        valid = parse_duration(value, &volume->spare_delay) && volume->spare_delay >= SECOND &&
                volume->spare_delay <= LONGEST_TIME;
    } else if (strcmp(name, "log") == 0) {
        wanted = "the path of a file";
        valid = copy_path(settings->log, value);
    } else if (strcmp(name, "notify") == 0) {
        wanted = "the path of a program";
        valid = copy_path(settings->notify, value);
    } else {
        return -ENOENT;
    }
    return valid ? 0 : refuse_value(name, value, wanted, problem);
}

static bool take_flag(struct settings *settings, const char *word)
{
    if (strcmp(word, "heal") == 0 || strcmp(word, "noheal") == 0)
        settings->volume.heal = word[0] == 'h';
    else if (strcmp(word, "nofail") == 0)
        settings->nofail = true;
    else
        return mount_take_option(&settings->mount, word);
    return true;
}

static int refuse_word(const char *name, bool has_value, struct problem *problem)
{
    static const char *const known[] = {
        "pack",    "noheal",   "heal_rate", "wait",        "deadline",    "log",
        "notify",  "noxattr",  "ro",        "rw",          "allow_other", "allow_root",
        "nofail",  "noexec",   "nosuid",    "nodev",       "noatime",     "sync",
        "dirsync", "relatime", "defaults",  "spare_after",
    };
    struct guess guess = {.word = name};
    for (size_t i = 0; i < COUNT_OF(known); i++)
        guess_offer(&guess, known[i]);
    if (has_value && guess.best && strcmp(guess.best, name) == 0)
        return problem_set(problem, -EINVAL, "the mount option %s takes no value", name);
    problem_set(problem, 0, "there is no mount option %s", QUOTED(name));
    if (guess.best)
        problem_advise(problem, "Did you mean %s?", guess.best);
    return -EINVAL;
}

static int take_word(struct settings *settings, char *word, bool sloppy, struct problem *problem)
{
    if (!word[0] || take_flag(settings, word))
        return 0;
    char *value = word;
    const char *name = strsep(&value, "=");
    if (strcmp(name, "remount") == 0) {
        problem_set(problem, 0, "the options of a mounted volume cannot be changed");
        problem_advise(problem, "Unmount it, and mount it again.");
        return -EINVAL;
    }
    int error = take_value(settings, name, value ? value : "", problem);
    if (error != -ENOENT)
        return error;
    return sloppy || is_for_mount_itself(name) ? 0 : refuse_word(name, value, problem);
}

static int take_list(struct settings *settings, const char *list, bool sloppy,
                     struct problem *problem)
{
    int error = 0;
    while (!error && *list) {
        char word[WORD_SIZE];
        size_t length = 0;
        for (; *list && *list != ',' && length < sizeof(word) - 1; list++) {
            list += list[0] == '\\' && list[1];
            word[length++] = *list;
        }
        word[length] = '\0';
        if (*list && *list++ != ',')
            return problem_set(problem, -EINVAL, "a mount option is longer than any path");
        error = take_word(settings, word, sloppy, problem);
    }
    return error;
}

int settings_parse(struct settings *settings, const struct invocation *invocation, bool sloppy,
                   struct problem *problem)
{
    *settings = (struct settings){.volume = {.pack_size = DEFAULT_PACK_SIZE, .heal = true}};
    int error = 0;
    for (size_t i = 0; !error && i < invocation->option_count; i++) {
        if (strcmp(invocation->options[i].option->name, "options") == 0)
            error = take_list(settings, invocation->options[i].value, sloppy, problem);
    }
    return error;
}

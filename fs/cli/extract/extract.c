#include "cli/extract/extract.h"
#include "cli/extract/internal.h"
#include "cli/target/target.h"
#include "control/request.h"
#include "volume/health/health.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Turns "/a//./b/" into "a/b". Returns false for a path with "..". */
static bool normalise_path(char *path)
{
    char *end = path, *rest = path;
    for (const char *name; (name = strsep(&rest, "/"));) {
        size_t length = strlen(name);
        if (strcmp(name, "..") == 0)
            return false;
        if (length == 0 || strcmp(name, ".") == 0)
            continue;
        if (end > path)
            *end++ = '/';
        end = (char *)memmove(end, name, length) + length;
    }
    *end = '\0';
    return true;
}

static int copy_paths(const struct invocation *invocation, char **paths, struct problem *problem)
{
    for (size_t i = 2; i < invocation->operand_count; i++, paths++) {
        *paths = strdup(invocation->operands[i]);
        if (!*paths)
            return problem_set(problem, -ENOMEM, "out of memory");
        if (!normalise_path(*paths))
            return problem_set(problem, -EINVAL,
                               "a PATH starts at the volume's root and has no "
                               "\"..\", unlike %s",
                               QUOTED(invocation->operands[i]));
    }
    return 0;
}

static bool is_empty(const char *path)
{
    DIR *directory = opendir(path);
    const struct dirent *entry = NULL;
    while (directory && (entry = readdir(directory)) &&
           TEXT_AMONG(entry->d_name, ".", "..", "lost+found"))
        continue;
    bool empty = directory && !entry;
    if (directory)
        closedir(directory);
    return empty;
}

static int fill_destination(struct extraction *extraction, const char *path)
{
    bool made = mkdir(path, 0700) == 0;
    int directory = made || errno == EEXIST ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (directory < 0)
        return problem_set(extraction->problem, -errno, "cannot use %s as a directory: %s",
                           SHOWN(path), strerror(errno));
    int error;
    if (is_empty(path)) {
        error = extract_run(extraction, directory, made);
    } else {
        error = problem_set(extraction->problem, -ENOTEMPTY, "%s is not empty", SHOWN(path));
        problem_advise(extraction->problem, "extract overwrites nothing: give it a new directory.");
    }
    close(directory);
    return error;
}

static int check_plan(struct extraction *extraction, const char *destination)
{
    struct volume_status status;
    int error = volume_status(extraction->volume, &status);
    if (error)
        return problem_set(extraction->problem, error, "cannot look at the volume: %s",
                           strerror(-error));
    extraction->total = extraction->paths[0] ? 0 : status.space.used;
    error = refuse_overlap(&status, destination, "the destination", extraction->problem);
    volume_status_clear(&status);
    struct stat attributes;
    for (char *const *path = extraction->paths; !error && *path; path++) {
        error = look_up_path(extraction->volume, *path, &attributes, extraction->problem);
        /* The copy has more ways to find a name than a lookup has. */
        error = error == -EIO ? 0 : error;
    }
    return error;
}

static void warn_if_held(const char *path)
{
    struct location location;
    if (locate(path, &location, NULL) != 0)
        return;
    if (location.post && !location.mount)
        print_warning("%s is in use: the latest changes are left out, and files that change\n"
                      "meanwhile may seem damaged",
                      SHOWN(path));
    location_clear(&location);
}

static int extract(const struct invocation *invocation, struct extraction *extraction)
{
    char destination[PATH_MAX];
    struct volume_options options = {.access = VOLUME_PEEK, .purpose = "being extracted"};
    int error = absolute_path(invocation->operands[1], destination, extraction->problem);
    if (!error)
        error = open_volume(invocation, invocation->operands[0], &options, &extraction->volume,
                            extraction->problem);
    if (error)
        return error;
    warn_if_held(invocation->operands[0]);
    tree_begin_salvage(extraction->volume);
    error = check_plan(extraction, destination);
    if (!error)
        error = fill_destination(extraction, destination);
    /* Closing can lose only changes, and there are none. */
    struct problem ignored;
    (void)volume_close(extraction->volume, &ignored);
    return error;
}

static void print_losses(const struct extraction *extraction)
{
    for (size_t i = 0; i < json_array_size(extraction->damaged); i++) {
        const json_t *file = json_array_get(extraction->damaged, i);
        print_label(stdout, i == 0 ? "damaged" : "");
        print_damaged_file(file);
        if (extraction->partial)
            printf("%12ssaved as %s, with zeros there\n", "", SHOWN(NAME_AT(file, "saved_as")));
    }
    for (size_t i = 0; i < json_array_size(extraction->failed); i++) {
        const json_t *failure = json_array_get(extraction->failed, i);
        print_label(stdout, i == 0 ? "failed" : "");
        const char *path = NAME_AT(failure, "path");
        printf("%s: %s\n", *path ? SHOWN(path) : ".", text_at(failure, "cause"));
    }
}

static void print_summary(const struct extraction *extraction)
{
    print_losses(extraction);
    print_label(stdout, "copied");
    printf("%" PRIu64 " whole file%s, %" PRIu64 " director%s and %" PRIu64 " other%s\n",
           extraction->files, plural(extraction->files), extraction->directories,
           extraction->directories == 1 ? "y" : "ies", extraction->others,
           plural(extraction->others));
    if (extraction->lost_owners > 0) {
        print_label(stdout, "owners");
        printf("not kept for %" PRIu64 " of them; that takes root\n", extraction->lost_owners);
    }
    if (extraction->lost_attributes > 0) {
        print_label(stdout, "refused");
        printf("some attributes or hard links of %" PRIu64 ", by the destination\n",
               extraction->lost_attributes);
    }
    if (json_array_size(extraction->damaged) > 0 && !extraction->partial) {
        print_label(stdout, "next");
        puts("Damaged files were left out. --partial saves their readable parts.");
    }
    if (extraction->nameless > 0 && !extraction->partial) {
        print_label(stdout, "next");
        puts("Files without a name were left out. --partial saves them under their numbers.");
    }
}

static json_t *summary_to_json(const struct extraction *extraction)
{
    json_t *object = with_count(json_object(), "files", extraction->files);
    object = with_count(object, "directories", extraction->directories);
    object = with_count(object, "others", extraction->others);
    object = with_count(object, "bytes", extraction->bytes);
    object = with_count(object, "owners_not_kept", extraction->lost_owners);
    object = with_count(object, "attributes_not_kept", extraction->lost_attributes);
    object = with_member(object, "damaged_files", json_incref(extraction->damaged));
    return with_member(object, "failed", json_incref(extraction->failed));
}

static enum exit_status conclude(const struct invocation *invocation, struct extraction *extraction,
                                 int error)
{
    if (error == -EINTR)
        problem_set(extraction->problem, error,
                    "stopped before the end; the files copied are whole");
    if (error && !invocation->json)
        print_losses(extraction);
    if (error)
        return fail(invocation, extraction->problem);
    bool whole =
        json_array_size(extraction->damaged) == 0 && json_array_size(extraction->failed) == 0;
    enum exit_status exit_status = whole ? EXIT_OK : EXIT_FAILED;
    if (invocation->json)
        return finish_json(invocation, summary_to_json(extraction), exit_status);
    print_summary(extraction);
    return exit_status;
}

static enum exit_status extract_paths(const struct invocation *invocation, char *const paths[])
{
    struct problem problem;
    struct meter meter;
    struct extraction extraction = {
        .meter = &meter,
        .paths = paths,
        .partial = option_value(invocation, "partial"),
        .problem = &problem,
    };
    invocation->logger->shown = option_value(invocation, "verbose") ? LOG_INFO : -1;
    meter_start(&meter, &invocation->logger->environment);
    int error = extract(invocation, &extraction);
    meter_end(&meter);
    enum exit_status status = conclude(invocation, &extraction, error);
    json_decref(extraction.damaged);
    json_decref(extraction.failed);
    return status;
}

static enum exit_status run_extract(const struct invocation *invocation)
{
    struct problem problem;
    char **paths = calloc(invocation->operand_count, sizeof(*paths));
    if (!paths)
        return fail_memory(invocation);
    int error = copy_paths(invocation, paths, &problem);
    enum exit_status status = !error             ? extract_paths(invocation, paths)
                              : error == -EINVAL ? fail_usage(invocation, &problem)
                                                 : fail(invocation, &problem);
    for (char **path = paths; *path; path++)
        free(*path);
    free(paths);
    return status;
}

const struct command command_extract = {
    .name = "extract",
    .operands = "VOLUME DEST [PATH...]",
    .summary = "copy files out without mounting",
    .help = "Copies the volume's files, or only each PATH from its root, into the new or\n"
            "empty directory DEST, with their links, holes and attributes. It works from\n"
            "whatever nodes survive, needs neither FUSE nor root, and writes nothing to the\n"
            "nodes. What is damaged, or lost with part of the catalog, is named and left out,\n"
            "and the exit status is then 3.\n",
    .options =
        (const struct command_option[]){
            {"partial", 0, NULL, "save damaged files as NAME.partial, nameless as #NUMBER"},
            {"verbose", 'v', NULL, "show the log"},
            {0},
        },
    .run = run_extract,
};

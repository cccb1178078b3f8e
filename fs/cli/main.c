#include "config.h"

#include "base/memory.h"
#include "cli/ceph/ceph.h"
#include "cli/codes/codes.h"
#include "cli/commands.h"
#include "cli/extract/extract.h"
#include "cli/mount/mount.h"
#include "cli/process/process.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* What mount(8) and umount(8) expect of a helper that failed. */
#define HELPER_USAGE 1
#define HELPER_FAILED 32

static const struct command *const commands[] = {
    &command_create, &command_mount,   &command_unmount, &command_status,
    &command_repair, &command_scrub,   &command_replace, &command_add,
    &command_remove, &command_recode,  &command_upgrade, &command_clear,
    &command_where,  &command_extract, &command_codes,   &command_ceph,
};

/* What other tools call the same thing. */
static const struct {
    const char *word, *command;
} synonyms[] = {
    {"umount", "unmount"}, {"mkfs", "create"},     {"init", "create"},     {"format", "create"},
    {"fsck", "scrub"},     {"check", "scrub"},     {"verify", "scrub"},    {"heal", "repair"},
    {"fix", "repair"},     {"rebuild", "repair"},  {"resilver", "repair"}, {"info", "status"},
    {"rescue", "extract"}, {"recover", "extract"},
};

static void print_overview(FILE *stream)
{
    fputs("Usage: lrcfs COMMAND [OPTIONS] ARGUMENTS\n\n"
          "A filesystem over many disks that rebuilds a lost one from just a few others.\n\n",
          stream);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(stream, "  %-8s %-22s %s\n", commands[i]->name, commands[i]->operands,
                commands[i]->summary);
    fputs("\nVOLUME is the directory that create makes, or any one of its nodes. TARGET is a\n"
          "VOLUME, mounted or not, or a mount point.\n\n"
          "To try it:  lrcfs create pool && mkdir mnt && lrcfs mount pool mnt\n"
          "For more:   lrcfs COMMAND --help, or man lrcfs\n\n"
          "Exit status: 0 done or healthy, 1 degraded but whole, 2 wrong usage, 3 failed or\n"
          "some data is unreadable.\n",
          stream);
}

static enum exit_status print_version(const struct invocation *invocation)
{
    if (invocation->json)
        return finish_json(invocation, json_pack("{ss}", "version", PACKAGE_VERSION), EXIT_OK);
    puts(PACKAGE_STRING);
    return EXIT_OK;
}

static const struct command *command_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(commands[i]->name, name) == 0)
            return commands[i];
    }
    return NULL;
}

static const char *command_meant(const char *word)
{
    struct guess guess = {.word = word};
    for (size_t i = 0; i < COUNT_OF(synonyms); i++) {
        if (strcmp(synonyms[i].word, word) == 0)
            return synonyms[i].command;
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        guess_offer(&guess, commands[i]->name);
    return guess.best;
}

static enum exit_status refuse_command(char *const words[])
{
    const char *word = words[0], *meant = command_meant(word + strspn(word, "-"));
    struct invocation invocation = {.json = text_listed("--json", (const char *const *)words)};
    struct problem problem;
    problem_set(&problem, 0, word[0] == '-' ? "a command must come before %s" : "%s is no command",
                QUOTED(word));
    if (meant)
        problem_advise(&problem, "Did you mean: lrcfs %s", meant);
    else
        problem_advise(&problem, "For the list of commands: lrcfs --help");
    return fail_usage(&invocation, &problem);
}

static enum exit_status run_command(struct logger *logger, const struct command *command,
                                    char *const words[])
{
    size_t count = 0;
    while (words[count])
        count++;
    struct invocation invocation;
    enum exit_status status = invocation_parse(&invocation, command, words, count);
    invocation.logger = logger;
    if (status == EXIT_OK && invocation.help)
        print_help(command);
    else if (status == EXIT_OK)
        status = invocation.version ? print_version(&invocation) : command->run(&invocation);
    invocation_clear(&invocation);
    return status;
}

/* As `lrcfs VOLUME MOUNTPOINT`, the form that mount.fuse3 uses. */
static bool is_bare_mount(char *const words[])
{
    if (!words[1] || words[0][0] == '-')
        return false;
    return strchr(words[0], '/') || access(words[0], F_OK) == 0;
}

static enum exit_status run_words(struct logger *logger, char *const words[])
{
    if (!words[0]) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    if (command_named(words[0]))
        return run_command(logger, command_named(words[0]), words + 1);
    if (TEXT_AMONG(words[0], "--version", "-V"))
        return print_version(
            &(struct invocation){.json = text_listed("--json", (const char *const *)words)});
    if (TEXT_AMONG(words[0], "help", "--help", "-h")) {
        if (words[1] && !command_named(words[1]))
            return refuse_command(words + 1);
        if (words[1])
            print_help(command_named(words[1]));
        else
            print_overview(stdout);
        return EXIT_OK;
    }
    return is_bare_mount(words) ? run_command(logger, &command_mount, words)
                                : refuse_command(words);
}

static int run_helper(struct logger *logger, const struct command *command, char *const words[])
{
    enum exit_status status = run_command(logger, command, words);
    return status == EXIT_OK ? 0 : status == EXIT_USAGE ? HELPER_USAGE : HELPER_FAILED;
}

static int run_program(struct logger *logger, char *const words[])
{
    const char *name = program_invocation_short_name;
    if (strcmp(name, command_mount_helper.name) == 0)
        return run_helper(logger, &command_mount_helper, words);
    if (strcmp(name, command_umount_helper.name) == 0)
        return run_helper(logger, &command_umount_helper, words);
    return (int)run_words(logger, words);
}

/* Were one of the standard three closed, a shard would get its number, and then our messages. */
static bool fill_standard_descriptors(void)
{
    int descriptor;
    do {
        descriptor = open("/dev/null", O_RDWR);
    } while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    return descriptor >= 0 ? close(descriptor) == 0 : fcntl(STDERR_FILENO, F_GETFD) >= 0;
}

/* The nodes keep within whatever limit they find, but are faster with more. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        (void)setrlimit(RLIMIT_NOFILE, &limit);
    }
}

int main(int count, char *words[])
{
    if (count < 1 || !fill_standard_descriptors())
        return EXIT_FAILED;
    raise_descriptor_limit();
    memory_keep_buffers();
    struct logger logger;
    logger_init(&logger);
    int status = run_program(&logger, words + 1);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        print_warning("cannot write the output: %s", strerror(errno));
        status = EXIT_FAILED;
    }
    /* Not a return: a thread that a hung node holds may yet use the logger. */
    exit(status);
}

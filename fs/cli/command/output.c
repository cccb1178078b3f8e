#include "cli/command/command.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void print_problem(const struct problem *problem)
{
    fflush(stdout);
    fprintf(stderr, "lrcfs: %s\n", problem->cause);
    if (problem->advice[0])
        fprintf(stderr, "%s\n", problem->advice);
}

void print_warning(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fflush(stdout);
    fputs("lrcfs: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
}

/* ASCII only, since JSON would let the controls above 127 through to a terminal. */
static void print_json(const json_t *document)
{
    json_dumpf(document, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(6));
    putchar('\n');
}

enum exit_status fail(const struct invocation *invocation, const struct problem *problem)
{
    print_problem(problem);
    if (invocation->json) {
        json_t *document = with_member(json_object(), "error", problem_to_json(problem));
        if (document)
            print_json(document);
        json_decref(document);
    }
    return EXIT_FAILED;
}

enum exit_status fail_usage(const struct invocation *invocation, const struct problem *problem)
{
    struct problem advised = *problem;
    if (!advised.advice[0] && invocation->command)
        problem_advise(&advised, "For the usage: lrcfs %s --help", invocation->command->name);
    fail(invocation, &advised);
    return EXIT_USAGE;
}

enum exit_status fail_memory(const struct invocation *invocation)
{
    struct problem problem;
    problem_set(&problem, -ENOMEM, "out of memory");
    return fail(invocation, &problem);
}

enum exit_status finish_json(const struct invocation *invocation, json_t *document,
                             enum exit_status status)
{
    if (!document)
        return fail_memory(invocation);
    print_json(document);
    json_decref(document);
    return status;
}

const char *style(enum style which)
{
    static const char *const sequences[] = {
        [STYLE_PLAIN] = "\033[0m", [STYLE_BOLD] = "\033[1m",     [STYLE_DIM] = "\033[2m",
        [STYLE_GOOD] = "\033[32m", [STYLE_WARNING] = "\033[33m", [STYLE_BAD] = "\033[1;31m",
        [STYLE_LINE] = "\033[36m",
    };
    const char *refusal = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");
    if ((refusal && refusal[0]) || !terminal || strcmp(terminal, "dumb") == 0)
        return "";
    return isatty(STDOUT_FILENO) ? sequences[which] : "";
}

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

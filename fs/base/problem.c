#include "base/problem.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define GAP "..."
#define KEPT_END 300

static bool continues_character(char byte)
{
    return (byte & 0xc0) == 0x80;
}

/* A long path must not push out the reason that follows it. `cause` holds the start of `whole`. */
static void keep_both_ends(char *cause, size_t capacity, const char *whole)
{
    const char *end = whole + strlen(whole) - KEPT_END;
    size_t start = capacity - KEPT_END - sizeof GAP;
    while (continues_character(*end))
        end++;
    while (start > 0 && continues_character(cause[start]))
        start--;
    snprintf(cause + start, capacity - start, GAP "%s", end);
}

int problem_set(struct problem *problem, int error, const char *format, ...)
{
    if (!problem)
        return error;
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(problem->cause, sizeof problem->cause, format, arguments);
    va_end(arguments);
    char *whole;
    va_start(arguments, format);
    if (length >= (int)sizeof problem->cause && vasprintf(&whole, format, arguments) >= 0) {
        keep_both_ends(problem->cause, sizeof problem->cause, whole);
        free(whole);
    }
    va_end(arguments);
    problem->advice[0] = '\0';
    return error;
}

void problem_advise(struct problem *problem, const char *format, ...)
{
    if (!problem)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem->advice, sizeof problem->advice, format, arguments);
    va_end(arguments);
}

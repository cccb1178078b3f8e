#include "base/problem.h"

#include <stdarg.h>
#include <stdio.h>

int problem_set(struct problem *problem, int error, const char *format, ...)
{
    if (!problem)
        return error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem->cause, sizeof problem->cause, format, arguments);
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

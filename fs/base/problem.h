/* What went wrong and what to do next, in words for the operator. */
#ifndef LRCFS_BASE_PROBLEM_H
#define LRCFS_BASE_PROBLEM_H

#include "base/common.h"

/* Both are safe to print: put names in through SHOWN() and QUOTED(). */
struct problem {
    char cause[1024];  /* lower case, no full stop: it follows "lrcfs: " */
    char advice[1024]; /* whole sentences, or empty */
};

/* Sets the cause, clears the advice and returns `error`. `problem` may be NULL. */
int problem_set(struct problem *problem, int error, const char *format, ...) PRINTF_LIKE(3, 4);
void problem_advise(struct problem *problem, const char *format, ...) PRINTF_LIKE(2, 3);

#endif

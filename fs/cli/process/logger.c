#include "cli/process/process.h"

#include "base/text.h"
#include "node/backend/backend.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void log_line(void *context, int level, const char *line)
{
    struct logger *logger = context;
    if (level <= logger->shown) {
        /* A progress bar may be in the way. It is drawn again below. */
        fprintf(stderr, "%slrcfs: %s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "", line);
    }
    if (level >= LOG_DEBUG)
        return;
    if (logger->system)
        syslog(level, "%s", line);
    if (logger->file >= 0) {
        char stamp[32] = "";
        struct tm parts;
        time_t now = time(NULL);
        if (localtime_r(&now, &parts))
            strftime(stamp, sizeof(stamp), "%F %T", &parts);
        dprintf(logger->file, "%s %s\n", stamp, line);
    }
}

void logger_init(struct logger *logger)
{
    logger->environment = environment_of_system(backend_posix());
    logger->environment.context = logger;
    logger->environment.log = log_line;
    atomic_init(&logger->shown, LOG_ERR);
    atomic_init(&logger->file, -1);
    atomic_init(&logger->system, false);
}

void logger_use_syslog(struct logger *logger)
{
    openlog("lrcfs", LOG_PID, LOG_DAEMON);
    logger->system = true;
}

/* The log names files, so it is as private as they may be. */
int logger_use_file(struct logger *logger, const char *path, struct problem *problem)
{
    int file = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY, 0600);
    if (file < 0)
        return problem_set(problem, -errno, "cannot open the log %s: %s", SHOWN(path),
                           strerror(errno));
    logger->file = file;
    return 0;
}

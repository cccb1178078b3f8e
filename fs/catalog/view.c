#include "catalog/view.h"

#include "catalog/internal.h"
#include "catalog/vfs/vfs.h"

#include <errno.h>
#include <stdio.h>

#define INSTRUCTIONS_PER_QUESTION 200000

static int must_stop(void *context)
{
    const struct patience *patience = context;
    return !patience->go_on(patience->context);
}

int view_open(struct catalog *catalog, pthread_mutex_t *lock, struct patience *patience,
              struct catalog **view)
{
    pthread_mutex_lock(lock);
    int error = catalog_finish_undo(catalog);
    if (!error)
        vfs_begin_view(catalog->vfs, lock);
    pthread_mutex_unlock(lock);
    if (error)
        return error;
    error = catalog_connect(catalog->vfs, SQLITE_OPEN_READONLY, "PRAGMA cache_size = -4096;", view);
    if (error) {
        const int cause = vfs_end_view(catalog->vfs);
        return cause ? cause : error;
    }
    if (patience)
        sqlite3_progress_handler((*view)->database, INSTRUCTIONS_PER_QUESTION, must_stop, patience);
    return 0;
}

int view_error(struct catalog *view)
{
    return vfs_view_error(view->vfs);
}

int view_close(struct catalog *view, int error)
{
    struct vfs *vfs = view->vfs;
    catalog_disconnect(view);
    const int cause = vfs_end_view(vfs);
    return cause ? cause : error;
}

struct check {
    struct catalog *view;
    void (*complain)(void *context, const char *text); /* or NULL, to count only */
    void *context;
    unsigned complaints;
};

static void object_to(struct check *check, const char *text)
{
    if (view_error(check->view))
        return;
    check->complaints++;
    if (check->complain)
        check->complain(check->context, text);
}

static int check_integrity(struct check *check)
{
    struct query query = query_begin(check->view,
                                     "SELECT integrity_check || x'00' FROM pragma_integrity_check"
                                     " WHERE integrity_check != 'ok'",
                                     NULL, 0);
    while (query_row(&query)) {
        size_t size;
        const char *text = query_bytes(&query, &size);
        if (size > 0)
            object_to(check, text);
    }
    return query_end(&query);
}

#define PARTIAL_INDEX(table, index, condition)                                                     \
    {                                                                                              \
        index, "SELECT (SELECT count(*) FROM " table " INDEXED BY " index " WHERE " condition ")"  \
               " != (SELECT count(*) FROM " table " NOT INDEXED WHERE " condition ")"              \
    }

static const struct {
    const char *name, *differs;
} partial_indexes[] = {
    PARTIAL_INDEX("inode", "orphan", "links = 0"),
    PARTIAL_INDEX("inode", "scattered", "scatter >= 32"),
    PARTIAL_INDEX("object", "object_by_id", "id IS NOT NULL"),
    PARTIAL_INDEX("object", "object_dead", "live = 0"),
    PARTIAL_INDEX("object", "object_in_doubt", "headroom < 0"),
};

/*
 * SQLite looks for each row of a table in its indexes. But since version 3.46 it no longer counts
 * the rows of a partial index, and so misses those that should not be there.
 */
static int check_partial_indexes(struct check *check)
{
    int error = 0;
    for (size_t i = 0; !error && i < COUNT_OF(partial_indexes); i++) {
        struct query query = query_begin(check->view, partial_indexes[i].differs, NULL, 0);
        if (query_row(&query) && query_number(&query)) {
            char text[80];
            snprintf(text, sizeof text, "wrong # of entries in index %s", partial_indexes[i].name);
            object_to(check, text);
        }
        error = query_end(&query);
    }
    return error;
}

static int check_all(struct check *check)
{
    int error = check_integrity(check);
    if (!error && check->complaints == 0)
        error = check_partial_indexes(check);
    if (error == -EIO)
        object_to(check, "the database is malformed");
    return error && error != -EIO ? error : view_error(check->view);
}

/* SQLite calls a page damaged if it had no memory for it, so it is asked twice. */
int view_check(struct catalog *view, void (*complain)(void *context, const char *text),
               void *context)
{
    struct check trial = {.view = view};
    const int error = check_all(&trial);
    if (error || trial.complaints == 0)
        return error;
    return check_all(&(struct check){view, complain, context, 0});
}

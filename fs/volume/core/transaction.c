/* Making each change atomic, and counting the changes that wait for a commit. */
#include "volume/core/core.h"

/*
 * Users and steps commit long before this. It is reached only by deletions while commits fail, and
 * leaves room for the buffered writes in the 234 MiB that the log can take at once.
 */
#define MOST_UNCOMMITTED (96 * MIB)

void change_count(struct volume *volume)
{
    volume->changed_at = volume_now(volume);
    if (volume->changes++ == volume->committed)
        volume->uncommitted_since = volume->changed_at;
}

int transaction_begin(struct volume *volume)
{
    if (!volume->sealing && store_uncommitted(volume->store) > MOST_UNCOMMITTED)
        return volume->commit_error ? volume->commit_error : -EAGAIN;
    volume->undo.count = 0;
    return catalog_begin(volume->catalog);
}

int transaction_end(struct volume *volume, int error)
{
    error = catalog_end(volume->catalog, error);
    for (size_t i = volume->undo.count; error && i-- > 0;)
        volume->undo.items[i].revert(volume, &volume->undo.items[i]);
    if (!error)
        change_count(volume);
    volume->undo.count = 0;
    return error;
}

int transaction_on_failure(struct volume *volume, struct undo undo)
{
    /* Outside a transaction the log is never replayed, and must not pile up. */
    return catalog_in_transaction(volume->catalog) ? ARRAY_PUSH(&volume->undo, undo) : 0;
}

void changes_set_sealing(struct volume *volume, bool sealing)
{
    volume->sealing = sealing;
}

void changes_conclude(struct volume *volume, int error, uint64_t sealed, uint64_t started)
{
    volume->commit_error = error;
    if (error)
        return;
    volume->committed = sealed;
    volume->uncommitted_since = started;
}

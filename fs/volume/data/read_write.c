/* Opening, reading and writing a file. Long reads and writes go in steps. */
#include "volume/admission/admission.h"
#include "volume/commit/commit.h"
#include "volume/data/data.h"

int volume_open_file(struct volume *volume, uint64_t number, bool writing)
{
    if (writing && !volume_is_writable(volume))
        return -EROFS;
    return LOCKED(volume, file_open(volume, number, writing));
}

void volume_release_file(struct volume *volume, uint64_t number, bool writing)
{
    volume_lock(volume);
    file_close(volume, number, writing);
    volume_unlock(volume);
}

bool volume_is_written(struct volume *volume, uint64_t number)
{
    return LOCKED(volume, file_is_written(volume, number));
}

/* Adds to `done`, and sets `ended` at the end of the range or of the file. */
static int read_step(struct volume *volume, uint64_t number, const struct range *range,
                     size_t *done, bool *ended)
{
    struct inode inode;
    int error = inode_load(volume, number, &inode);
    if (error)
        return error;
    size_t wanted = (size_t)smaller(range->length, inode.size - smaller(inode.size, range->offset));
    *done = (size_t)smaller(*done, wanted);
    size_t length = wanted - *done;
    if (length > 0)
        error =
            file_read(volume, number, range->offset + *done, range->bytes + *done, &length, true);
    if (error)
        return error == -EAGAIN ? 0 : error;
    *done += length;
    *ended = *done == wanted;
    return 0;
}

int volume_read(struct volume *volume, uint64_t number, uint64_t offset, void *bytes, size_t length,
                size_t *done)
{
    struct range range = {offset, length, length, bytes};
    bool ended = false;
    int error;
    *done = 0;
    volume_lock(volume);
    volume_note_read(volume);
    while (!(error = read_step(volume, number, &range, done, &ended)) && !ended)
        step_yield(volume);
    volume_unlock(volume);
    return error;
}

/* Takes what it writes off the front of `rest`. */
static int write_step(struct volume *volume, uint64_t number, enum change_kind kind,
                      struct range *rest)
{
    int error = change_admit_contents(volume, kind, rest->length, number);
    if (error)
        return error;
    struct range write = *rest;
    error = file_write(volume, number, &write);
    rest->offset += write.length;
    rest->bytes += write.length;
    rest->length -= write.length;
    if (!error && rest->length > 0)
        step_yield(volume);
    volume_unlock(volume);
    /* A commit offers stalled stripes again, and stops further writes if that fails. */
    if (open_objects_throttle(volume))
        commit_now(volume, NULL);
    return error;
}

int volume_write(struct volume *volume, uint64_t number, uint64_t offset, const void *bytes,
                 size_t length)
{
    if (offset > MAX_FILE_SIZE || length > MAX_FILE_SIZE - offset)
        return -EFBIG;
    struct range rest = {offset, length, length, (unsigned char *)bytes};
    int error = 0;
    /* The first step has been given the room for all of them. */
    for (enum change_kind kind = CHANGE_GROWS; !error && rest.length > 0; kind = CHANGE_ALTERS)
        error = write_step(volume, number, kind, &rest);
    return error;
}

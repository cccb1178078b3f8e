/* The contents and the attributes of one extracted entry. */
#include "cli/extract/internal.h"

#include "control/request.h"
#include "volume/data/data.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

/* A failed read is repeated in pieces of the first size, and a failed piece in the second. */
#define COARSE_PIECE (64 * KIB)
#define FINE_PIECE (4 * KIB)

struct file_copy {
    struct extraction *extraction;
    uint64_t number;
    int file;
    json_t *ranges;
    uint64_t lost, lost_from, lost_until;
};

static int write_all(int file, const unsigned char *bytes, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = pwrite(file, bytes + done, size - done, (off_t)(offset + done));
        if (written < 0 && errno != EINTR)
            return -errno;
        done += written > 0 ? (size_t)written : 0;
    }
    return 0;
}

static void close_lost_range(struct file_copy *copy)
{
    if (copy->lost_until == copy->lost_from)
        return;
    json_t *range = with_count(json_object(), "offset", copy->lost_from);
    range = with_count(range, "length", copy->lost_until - copy->lost_from);
    copy->ranges = with_item(copy->ranges, range);
}

static void note_loss(struct file_copy *copy, uint64_t offset, uint64_t length)
{
    if (offset != copy->lost_until && json_array_size(copy->ranges) < MAX_LISTED_RANGES - 1) {
        close_lost_range(copy);
        copy->lost_from = offset;
    }
    copy->lost_until = offset + length;
    copy->lost += length;
}

/* A read gives everything or nothing, so one that fails is split until the loss is cornered. */
static int copy_piece(struct file_copy *copy, uint64_t offset, size_t length)
{
    struct extraction *extraction = copy->extraction;
    size_t done = 0;
    int error =
        volume_read(extraction->volume, copy->number, offset, extraction->buffer, length, &done);
    if (error == -ENOMEM)
        return error;
    if (!error && done == length) {
        bool kept = extraction->partial || copy->lost == 0;
        return kept ? write_all(copy->file, extraction->buffer, length, offset) : 0;
    }
    if (length <= FINE_PIECE) {
        note_loss(copy, offset, length);
        return 0;
    }
    size_t piece = length > COARSE_PIECE ? COARSE_PIECE : FINE_PIECE;
    error = meter_stopped(extraction->meter) ? -EINTR : 0;
    for (size_t start = 0; !error && start < length; start += piece)
        error = copy_piece(copy, offset + start, (size_t)smaller(piece, length - start));
    return error;
}

static int copy_run(struct file_copy *copy, uint64_t offset, uint64_t end)
{
    struct extraction *extraction = copy->extraction;
    int error = 0;
    while (!error && offset < end) {
        size_t length = (size_t)smaller(end - offset, EXTRACT_BUFFER_SIZE);
        error = copy_piece(copy, offset, length);
        offset += length;
        extraction->bytes += length;
        struct progress progress = {"extracting", extraction->bytes, extraction->total};
        if (!error && !meter_report(extraction->meter, &progress))
            error = -EINTR;
    }
    return error;
}

/*
 * Nothing says how much a lost page of extents described, so the steps over it grow with the loss.
 * That gives up at most a sixteenth more.
 */
static uint64_t skip_lost_extents(struct file_copy *copy, uint64_t offset, uint64_t size)
{
    uint64_t so_far = offset == copy->lost_until ? offset - copy->lost_from : 0;
    uint64_t length = smaller(larger(so_far / 16, FINE_PIECE), size - offset);
    note_loss(copy, offset, length);
    return offset + length;
}

/* Copies the next run of data, and moves `offset` past it. -ENXIO if only a hole is left. */
static int copy_next_run(struct file_copy *copy, uint64_t *offset, uint64_t size)
{
    struct volume *volume = copy->extraction->volume;
    uint64_t start = 0, end = 0;
    int error = volume_seek(volume, copy->number, *offset, false, &start);
    if (error == -EIO) {
        *offset = skip_lost_extents(copy, *offset, size);
        return 0;
    }
    if (!error)
        error = volume_seek(volume, copy->number, start, true, &end);
    /* The run goes on into extents that cannot be read. Reading it finds out where they begin. */
    if (error == -EIO)
        end = start + EXTRACT_BUFFER_SIZE;
    else if (error || end <= *offset)
        return error ? error : -EBADMSG;
    *offset = smaller(end, size);
    return copy_run(copy, start, *offset);
}

static int copy_contents(struct file_copy *copy, uint64_t size)
{
    struct volume *volume = copy->extraction->volume;
    int error = volume_open_file(volume, copy->number, false);
    if (error)
        return extract_catalog_error(error);
    for (uint64_t offset = 0; !error && offset < size;)
        error = copy_next_run(copy, &offset, size);
    volume_release_file(volume, copy->number, false);
    if (error && error != -ENXIO)
        return error;
    return ftruncate(copy->file, (off_t)size) == 0 ? 0 : -errno;
}

/* Zeros in place of lost bytes must not pass for the file, nor take another file's name. */
static int rename_as_partial(struct extraction *extraction, const struct new_entry *entry,
                             char name[NAME_MAX + 1])
{
    struct stat taken;
    for (unsigned attempt = 0;; attempt++) {
        char suffix[32] = ".partial";
        if (attempt > 0)
            snprintf(suffix, sizeof(suffix), ".%u.partial", attempt);
        size_t kept = (size_t)smaller(strlen(entry->name), NAME_MAX - strlen(suffix));
        memcpy(mempcpy(name, entry->name, kept), suffix, strlen(suffix) + 1);
        if (tree_lookup(extraction->volume, entry->parent, name, false, &taken) != 0 &&
            fstatat(entry->directory, name, &taken, AT_SYMLINK_NOFOLLOW) != 0)
            return renameat(entry->directory, entry->name, entry->directory, name) ? -errno : 0;
    }
}

static int note_damage(struct file_copy *copy, const struct new_entry *entry)
{
    struct extraction *extraction = copy->extraction;
    char name[NAME_MAX + 1];
    int error = extraction->partial ? rename_as_partial(extraction, entry, name) : 0;
    if (error)
        return error;
    close_lost_range(copy);
    json_t *file = with_name(json_object(), "path", extract_path(extraction));
    file = with_member(with_count(file, "bytes", copy->lost), "ranges", json_incref(copy->ranges));
    if (extraction->partial)
        file = with_name(file, "saved_as", name);
    return json_array_append_new(extraction->damaged, file) == 0 ? -ECANCELED : -ENOMEM;
}

int extract_file(struct extraction *extraction, const struct new_entry *entry)
{
    int file = openat(entry->directory, entry->name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (file < 0)
        return -errno;
    struct file_copy copy = {extraction, entry->attributes.st_ino, file, .ranges = json_array()};
    int error = copy_contents(&copy, (uint64_t)entry->attributes.st_size);
    if (!error)
        extract_attributes(extraction, entry, file);
    if (close(file) != 0 && !error)
        error = -errno;
    if (!error && copy.lost > 0)
        error = note_damage(&copy, entry);
    if (error)
        unlinkat(entry->directory, entry->name, 0);
    json_decref(copy.ranges);
    return error;
}

static bool set_xattr(const struct new_entry *entry, int descriptor, const char *name,
                      const void *value, size_t size)
{
    if (descriptor >= 0)
        return fsetxattr(descriptor, name, value, size, 0) == 0;
    char path[NAME_MAX + 32];
    snprintf(path, sizeof(path), "/proc/self/fd/%d/%s", entry->directory, entry->name);
    return lsetxattr(path, name, value, size, 0) == 0;
}

/* ACLs go last, as one may take away the permission to set the others. Sets `refused`. */
static int copy_xattrs(struct extraction *extraction, const struct new_entry *entry, int descriptor,
                       bool *refused)
{
    uint64_t number = entry->attributes.st_ino;
    char *names = (char *)extraction->buffer, *value = names + XATTR_LIST_MAX;
    size_t length = 0, size;
    int error = tree_list_xattrs(extraction->volume, number, true, names, XATTR_LIST_MAX, &length);
    if (error)
        return error;
    for (int acls = 0; acls <= 1; acls++) {
        for (const char *name = names; name < names + length; name += strlen(name) + 1) {
            if ((strncmp(name, "system.", 7) == 0) != acls)
                continue;
            int unread =
                tree_get_xattr(extraction->volume, number, name, value, XATTR_SIZE_MAX, &size);
            if (unread)
                error = unread;
            else if (!set_xattr(entry, descriptor, name, value, size))
                *refused = true;
        }
    }
    return error;
}

static bool set_owner(const struct new_entry *entry, int descriptor, uid_t uid, gid_t gid)
{
    return (descriptor >= 0
                ? fchown(descriptor, uid, gid)
                : fchownat(entry->directory, entry->name, uid, gid, AT_SYMLINK_NOFOLLOW)) == 0;
}

void extract_attributes(struct extraction *extraction, const struct new_entry *entry,
                        int descriptor)
{
    const struct stat *wanted = &entry->attributes;
    const struct timespec times[] = {wanted->st_atim, wanted->st_mtim};
    mode_t mode = wanted->st_mode & ALLPERMS;
    /* A program that was to run as somebody else must not run as us instead. */
    if (!set_owner(entry, descriptor, wanted->st_uid, wanted->st_gid)) {
        (void)set_owner(entry, descriptor, (uid_t)-1, wanted->st_gid);
        mode &= ~(mode_t)(S_ISUID | S_ISGID);
        extraction->lost_owners++;
    }
    bool refused = false;
    if (copy_xattrs(extraction, entry, descriptor, &refused) != 0) {
        /* With an ACL, these bits were only a limit, and some users may have been shut out. */
        mode &= ~(mode_t)(S_IRWXG | S_IRWXO);
        if (extract_note_failure(extraction,
                                 "it is saved for its owner alone, as extended attributes "
                                 "are lost that may have held an ACL") != 0)
            extraction->error = -ENOMEM;
    }
    bool whole = !refused;
    if (descriptor >= 0) {
        whole &= fchmod(descriptor, mode) == 0;
        whole &= futimens(descriptor, times) == 0;
    } else {
        whole &= S_ISLNK(wanted->st_mode) ||
                 fchmodat(entry->directory, entry->name, mode, AT_SYMLINK_NOFOLLOW) == 0;
        whole &= utimensat(entry->directory, entry->name, times, AT_SYMLINK_NOFOLLOW) == 0;
    }
    extraction->lost_attributes += !whole;
}

/*
 * probe SCENARIO [ARGUMENT]
 *
 * The checks that a shell cannot make. Each works in the current directory.
 */
#include "base/common.h"
#include "require.h"

#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE 4096
#define NAME_SIZE 32

static int create(const char *name, const char *text)
{
    const int file = open(name, O_RDWR | O_CREAT | O_TRUNC, 0644);
    REQUIRE(file >= 0 && write(file, text, strlen(text)) == (ssize_t)strlen(text));
    return file;
}

static void put(const char *name, const char *text)
{
    REQUIRE(close(create(name, text)) == 0);
}

static bool holds(const char *name, const char *text)
{
    char found[64] = {0};
    const int file = open(name, O_RDONLY);
    REQUIRE(file >= 0 && read(file, found, sizeof(found) - 1) >= 0 && close(file) == 0);
    return strcmp(found, text) == 0;
}

static struct stat attributes_of(const char *name)
{
    struct stat attributes;
    REQUIRE(lstat(name, &attributes) == 0);
    return attributes;
}

static void in_child(void (*check)(void))
{
    const pid_t child = fork();
    if (child == 0) {
        check();
        _exit(0);
    }
    int status;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static int rename_with(const char *from, const char *to, unsigned flags)
{
    return renameat2(AT_FDCWD, from, AT_FDCWD, to, flags);
}

static void rename_flags(const char *unused)
{
    (void)unused;
    put("one", "1");
    put("two", "2");
    REQUIRE_ERROR(rename_with("one", "two", RENAME_NOREPLACE), EEXIST);
    REQUIRE_ERROR(rename_with("one", "absent", RENAME_EXCHANGE), ENOENT);
    REQUIRE(rename_with("one", "two", RENAME_EXCHANGE) == 0);
    REQUIRE(holds("one", "2") && holds("two", "1"));

    REQUIRE(mkdir("outer", 0755) == 0 && mkdir("outer/inner", 0755) == 0);
    REQUIRE(rename_with("one", "outer/inner", RENAME_EXCHANGE) == 0);
    REQUIRE(holds("outer/inner", "2") && S_ISDIR(attributes_of("one").st_mode));
    REQUIRE(attributes_of("outer").st_nlink == 2 && attributes_of(".").st_nlink == 4);
    REQUIRE_ERROR(rename("one", "outer"), ENOTEMPTY);

    REQUIRE(rename_with("two", "three", RENAME_WHITEOUT | RENAME_NOREPLACE) == 0);
    REQUIRE(holds("three", "1"));
    REQUIRE(attributes_of("two").st_mode == S_IFCHR && attributes_of("two").st_rdev == 0);
}

static void bound_socket(const char *name)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof(address.sun_path), "%s", name);
    const int server = socket(AF_UNIX, SOCK_DGRAM, 0), client = socket(AF_UNIX, SOCK_DGRAM, 0);
    REQUIRE(bind(server, (struct sockaddr *)&address, sizeof(address)) == 0);
    REQUIRE(connect(client, (struct sockaddr *)&address, sizeof(address)) == 0);
    char byte = 0;
    REQUIRE(write(client, "x", 1) == 1 && read(server, &byte, 1) == 1 && byte == 'x');
}

static char *map(int file, size_t size)
{
    char *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    REQUIRE(bytes != MAP_FAILED);
    return bytes;
}

static void write_through_own_mapping(void)
{
    map(open("mapped", O_RDWR), PAGE)[1] = 'b';
}

/* Leaves "abcd" in the file. */
static void shared_mapping(const char *unused)
{
    (void)unused;
    const int file = create("mapped", "....");
    char *bytes = map(file, PAGE);
    bytes[0] = 'a';
    in_child(write_through_own_mapping);
    REQUIRE(pwrite(file, "c", 1, 2) == 1);
    REQUIRE(strcmp(bytes, "abc.") == 0 && holds("mapped", "abc."));
    REQUIRE(msync(bytes, PAGE, MS_SYNC) == 0 && close(file) == 0);
    bytes[3] = 'd';
}

static void mapped_data_is_no_hole(const char *unused)
{
    (void)unused;
    const int file = create("mapped", "");
    REQUIRE(ftruncate(file, MIB) == 0);
    char *bytes = map(file, MIB);
    REQUIRE(close(file) == 0);
    bytes[MIB / 2] = 'x';
    const off_t data = lseek(open("mapped", O_RDONLY), 0, SEEK_DATA);
    REQUIRE(data >= 0 && data <= (off_t)MIB / 2);
}

/*
 * Fills 64 MiB with "x", which is more than the kernel sends at once. Says so, and holds the dirty
 * pages until its input ends.
 */
static void hold_dirty_pages(const char *name)
{
    const int file = create(name, "");
    REQUIRE(ftruncate(file, 64 * MIB) == 0);
    memset(map(file, 64 * MIB), 'x', 64 * MIB);
    REQUIRE(puts("holding") >= 0 && fflush(stdout) == 0);
    while (getchar() != EOF)
        continue;
}

static int lock_byte(int file, off_t offset)
{
    return fcntl(file, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_start = offset, .l_len = 1});
}

static void meet_locks(void)
{
    const int file = open("other name", O_RDWR);
    REQUIRE_ERROR(lock_byte(file, 0), EAGAIN);
    REQUIRE(lock_byte(file, 1) == 0);
    REQUIRE_ERROR(flock(file, LOCK_SH | LOCK_NB), EWOULDBLOCK);
}

static void meet_no_locks(void)
{
    const int file = open("other name", O_RDWR);
    REQUIRE(lock_byte(file, 0) == 0 && flock(file, LOCK_EX | LOCK_NB) == 0);
}

static void locks(const char *unused)
{
    (void)unused;
    const int file = create("locked", "ab");
    REQUIRE(link("locked", "other name") == 0);
    REQUIRE(lock_byte(file, 0) == 0 && flock(file, LOCK_EX) == 0);
    in_child(meet_locks);
    REQUIRE(close(file) == 0);
    in_child(meet_no_locks);
}

union handle {
    struct file_handle head;
    char bytes[sizeof(struct file_handle) + MAX_HANDLE_SZ];
};

static void print_handle(const char *name)
{
    union handle handle = {.bytes = {0}};
    handle.head.handle_bytes = MAX_HANDLE_SZ;
    REQUIRE(name_to_handle_at(AT_FDCWD, name, &handle.head, &(int){0}, 0) == 0);
    REQUIRE(fwrite(&handle, sizeof(handle), 1, stdout) == 1);
}

/* Takes the handle from its input. Prints a directory's path, a file's text, or the error. */
static void open_handle(const char *unused)
{
    (void)unused;
    union handle handle;
    char text[PAGE] = {0};
    REQUIRE(fread(&handle, sizeof(handle), 1, stdin) == 1);
    const int file = open_by_handle_at(AT_FDCWD, &handle.head, O_RDONLY);
    if (file < 0)
        snprintf(text, sizeof(text), "%s", strerrorname_np(errno));
    else if (fchdir(file) == 0)
        REQUIRE(getcwd(text, sizeof(text)));
    else
        REQUIRE(read(file, text, sizeof(text) - 1) >= 0);
    puts(text);
}

static const char *numbered(char name[NAME_SIZE], const char *prefix, unsigned number)
{
    snprintf(name, NAME_SIZE, "%s%u", prefix, number);
    return name;
}

#define NUMBERED(prefix, number) numbered((char[NAME_SIZE]){0}, (prefix), (number))

static void write_files(const char *count)
{
    for (unsigned number = number_from(count); number > 0; number--)
        put(NUMBERED("file", number), NUMBERED("text", number));
}

/* Holds them all open at once, as far as this process may. */
static void check_files(const char *count)
{
    struct rlimit limit;
    REQUIRE(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    limit.rlim_cur = limit.rlim_max;
    REQUIRE(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    for (unsigned number = number_from(count); number > 0; number--) {
        if (number < limit.rlim_cur / 2)
            REQUIRE(open(NUMBERED("file", number), O_RDWR) >= 0);
        REQUIRE(holds(NUMBERED("file", number), NUMBERED("text", number)));
    }
}

static void make_empty(const char *name)
{
    REQUIRE(mknod(name, S_IFREG | 0644, 0) == 0);
}

#define KEPT_PER_PASSING 4

/* Makes the names that stay, and among them others for the churn to remove. */
static void fill_directory(const char *count)
{
    for (unsigned number = 0; number < number_from(count); number++) {
        make_empty(NUMBERED("kept", number));
        if (number % KEPT_PER_PASSING == 0)
            make_empty(NUMBERED("passing", number / KEPT_PER_PASSING));
    }
}

struct churn {
    unsigned count;
    atomic_uint rounds;
    atomic_bool stop;
};

/* Removes names all over the directory, adds others, and replaces files as editors do. */
static void *run_churn(void *context)
{
    struct churn *churn = context;
    for (; !churn->stop; churn->rounds++) {
        const unsigned place = (unsigned)(churn->rounds * UINT64_C(2654435761) % churn->count);
        REQUIRE(unlink(NUMBERED("passing", place / KEPT_PER_PASSING)) == 0 || errno == ENOENT);
        make_empty(NUMBERED("new", churn->rounds));
        make_empty("draft");
        REQUIRE(rename("draft", NUMBERED("kept", place)) == 0);
    }
    return NULL;
}

static void list_during_churn(const char *count)
{
    struct churn churn = {.count = number_from(count)};
    bool *seen = calloc(churn.count, sizeof(bool));
    DIR *directory = opendir(".");
    pthread_t thread;
    REQUIRE(seen && directory && pthread_create(&thread, NULL, run_churn, &churn) == 0);

    unsigned kept = 0;
    for (const struct dirent *entry; (errno = 0, entry = readdir(directory));) {
        if (strncmp(entry->d_name, "kept", strlen("kept")) != 0)
            continue;
        const unsigned number = number_from(entry->d_name + strlen("kept"));
        REQUIRE(number < churn.count && !seen[number]);
        seen[number] = true;
        /* However the threads are scheduled, the directory changes all along. */
        for (kept++; churn.rounds < kept / 100;)
            usleep(100);
    }
    REQUIRE(errno == 0 && kept == churn.count);
    churn.stop = true;
    REQUIRE(pthread_join(thread, NULL) == 0 && closedir(directory) == 0);
    free(seen);
}

/* A program that adds a file for each one that it lists must come to an end. */
static void list_while_adding(const char *count)
{
    DIR *directory = opendir(".");
    REQUIRE(directory);
    unsigned listed = 0;
    for (const struct dirent *entry; (entry = readdir(directory));) {
        REQUIRE(strncmp(entry->d_name, "copy", strlen("copy")) != 0);
        make_empty(NUMBERED("copy", listed++));
    }
    REQUIRE(listed == number_from(count) + 2 && closedir(directory) == 0);
}

/* As an NFS server does: every entry through a new descriptor, and gone before the next. */
static void resume_listing(const char *count)
{
    unsigned listed = 0;
    for (off_t offset = 0;; listed++) {
        _Alignas(struct dirent64) char buffer[sizeof(struct dirent64)];
        const struct dirent64 *entry = (const void *)buffer;
        const int directory = open(".", O_RDONLY);
        REQUIRE(lseek(directory, offset, SEEK_SET) == offset);
        const ssize_t size = getdents64(directory, buffer, sizeof(buffer));
        REQUIRE(size >= 0 && close(directory) == 0);
        if (size == 0)
            break;
        REQUIRE(entry->d_type == DT_DIR || unlink(entry->d_name) == 0);
        offset = entry->d_off;

        /* Another reader fills the kernel's cache, in which that offset is no longer found. */
        DIR *other = opendir(".");
        REQUIRE(other);
        while (readdir(other))
            continue;
        closedir(other);
    }
    REQUIRE(listed == number_from(count) + 2);
}

static const struct {
    const char *name;
    void (*run)(const char *argument);
} scenarios[] = {
    {"rename-flags", rename_flags},
    {"bound-socket", bound_socket},
    {"shared-mapping", shared_mapping},
    {"mapped-data-is-no-hole", mapped_data_is_no_hole},
    {"hold-dirty-pages", hold_dirty_pages},
    {"locks", locks},
    {"print-handle", print_handle},
    {"open-handle", open_handle},
    {"write-files", write_files},
    {"check-files", check_files},
    {"fill-directory", fill_directory},
    {"list-during-churn", list_during_churn},
    {"list-while-adding", list_while_adding},
    {"resume-listing", resume_listing},
};

int main(int argc, char **argv)
{
    REQUIRE(argc == 2 || argc == 3);
    for (size_t index = 0; index < COUNT_OF(scenarios); index++) {
        if (strcmp(argv[1], scenarios[index].name) == 0) {
            scenarios[index].run(argc == 3 ? argv[2] : "");
            return 0;
        }
    }
    fprintf(stderr, "probe: there is no scenario %s\n", argv[1]);
    return EXIT_FAILURE;
}

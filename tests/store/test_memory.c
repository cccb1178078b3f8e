/* Each allocation fails in turn. Linked with --wrap for malloc, calloc and realloc. */
#include "rig.h"

#include <stdlib.h>

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *memory, size_t size);

static unsigned countdown;

static bool fails(void)
{
    return countdown > 0 && --countdown == 0;
}

void *__wrap_malloc(size_t size)
{
    return fails() ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return fails() ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *memory, size_t size)
{
    return fails() ? NULL : __real_realloc(memory, size);
}

static void mount_again(struct rig *rig)
{
    store_close(rig->store);
    rig->store = NULL;
    store_open(rig->pool, STORE_WRITE, &rig->store, NULL);
}

static void commit_and_maintain(struct rig *rig)
{
    if (store_seal(rig->store) == 0)
        store_commit(rig->store, NULL, NULL, NULL);
    store_maintain(rig->store, true);
}

static void read_and_scrub(struct rig *rig)
{
    unsigned char bytes[STORE_PAGE_SIZE];
    store_read(rig->store, 20, bytes);
    store_scrub(rig->store, true, &(struct store_scrub){0});
}

/* One node is behind, one has a bad page, and the next commit makes a checkpoint due. */
static struct rig *rig_with_work(void)
{
    struct rig *rig = rig_new(1, 3, 30, 0);
    rig_set_away(rig, 0x04);
    rig_maintain(rig, true);
    rig_change(rig, 0, 1);
    rig_set_away(rig, 0);
    pool_probe(rig->pool);
    assert_int_equal(disk_flip(rig->disk, rig_file(rig, 0, "pages").text, 21 * STORE_PAGE_SIZE, 0),
                     0);
    rig_write(rig, 30, 25);
    assert_int_equal(ARRAY_PUSH(&rig->possible, rig->written), 0);
    return rig;
}

static bool survives(void (*work)(struct rig *), unsigned nth)
{
    struct rig *rig = rig_with_work();
    countdown = nth;
    work(rig);
    bool failed = countdown == 0;
    countdown = 0;

    if (work == mount_again)
        rig_reopen(rig, STORE_WRITE);
    rig_maintain(rig, false);
    assert_int_equal(rig_commit(rig), 0);
    rig_check_pages(rig);
    rig_maintain(rig, false);
    assert_int_equal(rig_current(rig), rig_all(rig));
    rig_check_alone(rig, 0x04);
    rig_free(rig);
    return failed;
}

static void a_failure_of_any_allocation_loses_nothing(void **context)
{
    (void)context;
    void (*const works[])(struct rig *) = {mount_again, commit_and_maintain, read_and_scrub};
    for (size_t i = 0; i < COUNT_OF(works); i++) {
        unsigned nth = 1;
        while (survives(works[i], nth))
            nth++;
        assert_true(nth > 10);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failure_of_any_allocation_loses_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

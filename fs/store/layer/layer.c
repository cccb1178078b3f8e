#include "store/layer/layer.h"

#include <errno.h>
#include <stdlib.h>

static uint64_t key_of(uint32_t number)
{
    return (uint64_t)number + 1;
}

static struct page *page_at(const struct layer *layer, size_t index)
{
    const struct table_slot *slot = &layer->pages.slots[index];
    return slot->key != 0 ? slot->pointer : NULL;
}

struct page *layer_find(const struct layer *layer, uint32_t number)
{
    struct table_slot *slot = table_find(&layer->pages, key_of(number));
    return slot ? slot->pointer : NULL;
}

struct page *layer_add(struct layer *layer, uint32_t number)
{
    struct page *page = layer_find(layer, number);
    if (page)
        return page;
    page = malloc(sizeof *page);
    struct table_slot *slot = page ? table_add(&layer->pages, key_of(number)) : NULL;
    if (!slot) {
        free(page);
        return NULL;
    }
    page->number = number;
    page->stamp = 0;
    slot->pointer = page;
    return page;
}

static int by_number(const void *a, const void *b)
{
    uint32_t first = (*(struct page *const *)a)->number;
    uint32_t second = (*(struct page *const *)b)->number;
    return (first > second) - (first < second);
}

struct page **layer_sorted(const struct layer *layer, size_t *count)
{
    struct page **pages = calloc(layer->pages.count + 1, sizeof(struct page *));
    if (!pages)
        return NULL;
    *count = 0;
    for (size_t i = 0; i < layer->pages.capacity; i++) {
        struct page *page = page_at(layer, i);
        if (page && page->number < layer->page_count)
            pages[(*count)++] = page;
    }
    qsort(pages, *count, sizeof(struct page *), by_number);
    return pages;
}

static void remove_page(struct layer *layer, uint32_t number)
{
    free(layer_find(layer, number));
    table_remove(&layer->pages, key_of(number));
}

/* Gives `lower` a slot for each page, so that the move itself cannot fail. */
static int reserve_slots(struct layer *lower, struct page *const *pages, size_t count)
{
    size_t done = 0;
    while (done < count && table_add(&lower->pages, key_of(pages[done]->number)))
        done++;
    if (done == count)
        return 0;
    for (size_t i = 0; i < done; i++)
        if (!layer_find(lower, pages[i]->number))
            remove_page(lower, pages[i]->number);
    return -ENOMEM;
}

static void drop_beyond(struct layer *layer, uint32_t page_count)
{
    for (uint32_t number = page_count; number < layer->page_count && layer->pages.count; number++)
        remove_page(layer, number);
    layer->page_count = page_count;
}

int layer_merge(struct layer *lower, struct layer *upper)
{
    size_t count;
    struct page **pages = layer_sorted(upper, &count);
    int error = pages ? reserve_slots(lower, pages, count) : -ENOMEM;
    for (size_t i = 0; !error && i < count; i++) {
        struct table_slot *slot = table_find(&lower->pages, key_of(pages[i]->number));
        free(slot->pointer);
        slot->pointer = pages[i];
        table_find(&upper->pages, slot->key)->pointer = NULL;
    }
    free(pages);
    if (error)
        return error;
    drop_beyond(lower, upper->page_count);
    layer_clear(upper);
    return 0;
}

void layer_clear(struct layer *layer)
{
    for (size_t i = 0; i < layer->pages.capacity; i++)
        free(page_at(layer, i));
    table_clear(&layer->pages);
}

/* The list of the epochs that a history came through. */
#include "store/history/history.h"

#include <assert.h>
#include <string.h>

size_t ancestry_count(const struct buffer *ancestry)
{
    return ancestry ? ancestry->size / sizeof(struct ancestor) : 0;
}

const struct ancestor *ancestry_at(const struct buffer *ancestry, size_t index)
{
    assert(index < ancestry_count(ancestry));
    return (const struct ancestor *)(const void *)ancestry->bytes + index;
}

const struct ancestor *ancestry_find(const struct buffer *ancestry, uint64_t epoch)
{
    size_t index = ancestry_count(ancestry);
    while (index > 0 && ancestry_at(ancestry, index - 1)->epoch > epoch)
        index--;
    const struct ancestor *found = index > 0 ? ancestry_at(ancestry, index - 1) : NULL;
    return found && found->epoch == epoch ? found : NULL;
}

struct buffer *ancestry_extend(const struct buffer *ancestry, const struct ancestor *parent)
{
    size_t count = ancestry_count(ancestry), kept = smaller(count, MAX_ANCESTORS - 1);
    struct buffer *extended = buffer_new((kept + 1) * sizeof *parent);
    if (!extended)
        return NULL;
    if (kept > 0)
        memcpy(extended->bytes, ancestry_at(ancestry, count - kept), kept * sizeof *parent);
    memcpy(extended->bytes + kept * sizeof *parent, parent, sizeof *parent);
    return extended;
}

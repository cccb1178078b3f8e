#include "node/features/features.h"

#include <string.h>

const struct feature_facts feature_table[FEATURE_COUNT] = {
    {FEATURE_ARRAYS, FEATURES_REQUIRED, "arrays",
     "codes that waste no space on few or unequal disks", "0.1.0"},
    {FEATURE_HALF, FEATURES_REQUIRED, "half", "a mount goes on writing with half of its nodes",
     "0.1.0"},
};

const struct feature_facts *feature_after(const struct feature_facts *previous, unsigned features)
{
    for (size_t i = previous ? (size_t)(previous - feature_table) + 1 : 0; i < FEATURE_COUNT; i++)
        if (features & feature_table[i].feature)
            return &feature_table[i];
    return NULL;
}

static unsigned feature_named(const char *name, enum feature_kind kind)
{
    EACH_FEATURE (facts, ALL_FEATURES)
        if (facts->kind == kind && strcmp(facts->name, name) == 0)
            return facts->feature;
    return 0;
}

static bool append_name(char list[FEATURES_SIZE], const char *name)
{
    size_t length = strlen(list), size = strlen(name) + 1;
    if (length + (length > 0) + size > FEATURES_SIZE)
        return false;
    if (length > 0)
        list[length++] = ',';
    memcpy(list + length, name, size);
    return true;
}

unsigned features_take(char list[FEATURES_SIZE], enum feature_kind kind)
{
    char names[FEATURES_SIZE];
    memcpy(names, list, FEATURES_SIZE);
    list[0] = '\0';
    unsigned features = 0;
    for (char *rest = names; rest;) {
        const char *name = strsep(&rest, ",");
        unsigned feature = feature_named(name, kind);
        features |= feature;
        if (!feature)
            append_name(list, name);
    }
    return features;
}

bool features_append(char list[FEATURES_SIZE], enum feature_kind kind, unsigned features)
{
    EACH_FEATURE (facts, features)
        if (facts->kind == kind && !append_name(list, facts->name))
            return false;
    return true;
}

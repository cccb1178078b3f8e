#include "ceph/profile.h"

#include "code.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

bool blrc_profile_knows(const char *key)
{
    static const char *const keys[] = {
        "code", "data", "k", "m", "plugin", "directory", "stripe_unit",
    };

    for (size_t i = 0; i < sizeof keys / sizeof keys[0]; i++) {
        if (strcmp(key, keys[i]) == 0)
            return true;
    }
    return strncmp(key, "crush-", strlen("crush-")) == 0;
}

static bool absent_or_equal(const char *text, unsigned number)
{
    char digits[16];

    snprintf(digits, sizeof digits, "%u", number);
    return text == NULL || strcmp(text, digits) == 0;
}

static int check_counts(const struct blrc_profile *profile, const struct blrc_code *code,
                        struct blrc_error *error)
{
    unsigned k = blrc_code_dimension(code);

    if (k < 2)
        return blrc_refuse(error, "%s has k = %u, and a pool needs k of 2 or more", profile->code,
                           k);
    if (!absent_or_equal(profile->k, k) || !absent_or_equal(profile->m, code->rank))
        return blrc_refuse(error, "%s has k=%u and m=%u; give those, or leave k and m out",
                           profile->code, k, code->rank);
    return 0;
}

static int make_shards(const struct blrc_profile *profile, const struct blrc_code *code,
                       struct blrc_shards *shards, char mask[BLRC_MAX_POINTS + 1],
                       struct blrc_error *error)
{
    struct blrc_set data = {0};

    if (profile->data == NULL) {
        if (blrc_shards_choose_data(code, &data) != 0)
            return blrc_out_of_memory(error);
    } else if (!blrc_shards_parse_mask(profile->data, code->length, &data)) {
        return blrc_refuse(error,
                           "data must have a D or a _ for each of the %u points of %s; "
                           "for a new pool, leave it out",
                           code->length, profile->code);
    }

    int result = blrc_shards_init(shards, code, data);
    if (result == -ENOMEM)
        return blrc_out_of_memory(error);
    if (result < 0)
        return blrc_refuse(error,
                           "data must mark %u points that determine all the others of %s; "
                           "for a new pool, leave it out",
                           blrc_code_dimension(code), profile->code);
    blrc_shards_mask(data, code->length, mask);
    return 0;
}

int blrc_profile_load(const struct blrc_profile *profile, struct blrc_shards *shards,
                      char data[BLRC_MAX_POINTS + 1], struct blrc_error *error)
{
    struct blrc_code *code;
    struct blrc_error reason;

    if (profile->code == NULL)
        return blrc_refuse(error, "the profile names no code; add one, such as code=grid-4");

    int result = blrc_code_from_name(profile->code, &code, &reason);
    if (result == -ENOMEM)
        return blrc_out_of_memory(error);
    if (result < 0)
        return blrc_refuse(error, "there is no code '%.64s': %s", profile->code, reason.text);

    result = check_counts(profile, code, error);
    if (result == 0)
        result = make_shards(profile, code, shards, data, error);
    blrc_code_free(code);
    return result;
}

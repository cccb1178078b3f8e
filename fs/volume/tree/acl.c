/* Checking and changing POSIX access control lists. */
#include "base/bytes.h"
#include "volume/tree/internal.h"

/* A 32-bit version, then rules of a 16-bit tag, 16 bits of rights and a 32-bit user or group. */
enum {
    ACL_FORMAT = 2,
    HEADER_SIZE = 4,
    RULE_SIZE = 8,
    RIGHTS_OFFSET = 2,
    ALL_RIGHTS = 7
};

/* Rules come in this order. */
enum tag {
    TAG_OWNER = 0x01,
    TAG_NAMED_USER = 0x02,
    TAG_GROUP = 0x04,
    TAG_NAMED_GROUP = 0x08,
    TAG_MASK = 0x10,
    TAG_OTHER = 0x20,
};

enum {
    NAMED_TAGS = TAG_NAMED_USER | TAG_NAMED_GROUP,
    REQUIRED_TAGS = TAG_OWNER | TAG_GROUP | TAG_OTHER,
};

bool acl_is_valid(const unsigned char *acl, size_t size)
{
    struct decoder decoder = decoder_over(acl, size);
    if (take_u32(&decoder) != ACL_FORMAT)
        return false;
    unsigned seen = 0, previous = 0;
    while (decoder.left) {
        const unsigned tag = take_u16(&decoder);
        const unsigned rights = take_u16(&decoder);
        take_u32(&decoder);
        const bool known = tag && tag <= TAG_OTHER && !(tag & (tag - 1));
        const bool in_order = tag > previous || (tag == previous && (tag & NAMED_TAGS));
        if (decoder.failed || !known || !in_order || rights > ALL_RIGHTS)
            return false;
        seen |= tag;
        previous = tag;
    }
    return (seen & REQUIRED_TAGS) == REQUIRED_TAGS && (!(seen & NAMED_TAGS) || (seen & TAG_MASK));
}

bool acl_is_extended(size_t size)
{
    return size > HEADER_SIZE + 3 * RULE_SIZE;
}

/*
 * Where the rights behind one octal digit of the mode lie. The order of the rules puts the others'
 * last, before it the mask or else the group's, and the owner's first.
 */
static size_t rights_of_digit(size_t size, size_t digit)
{
    return (digit == 2 ? HEADER_SIZE : size - (digit + 1) * RULE_SIZE) + RIGHTS_OFFSET;
}

uint32_t acl_permissions(const unsigned char *acl, size_t size)
{
    uint32_t mode = 0;
    for (size_t digit = 0; digit < 3; digit++)
        mode |= (uint32_t)acl[rights_of_digit(size, digit)] << 3 * digit;
    return mode;
}

void acl_set_permissions(unsigned char *acl, size_t size, uint32_t mode)
{
    for (size_t digit = 0; digit < 3; digit++)
        acl[rights_of_digit(size, digit)] = mode >> 3 * digit & ALL_RIGHTS;
}

/* Puts right bytes together from copies that are each flawed in another place. No I/O. */
#ifndef LRCFS_STORE_VOTE_H
#define LRCFS_STORE_VOTE_H

#include <stddef.h>

/* 0 for the right bytes, -EBADMSG for others, or another error to give up. */
typedef int vote_check_fn(const void *context, const void *bytes, size_t size);
/* The context is the digest of the right bytes. */
vote_check_fn vote_has_digest;

/*
 * Fills `whole` with bytes that pass the check, from at least one copy of `size` bytes. It succeeds
 * if most copies are right at each byte, or else if some copy is and the flaws are few. Otherwise
 * it gives -EBADMSG after a bounded search, and leaves anything in `whole`.
 */
int vote_on_copies(const unsigned char *const copies[], size_t count, size_t size,
                   vote_check_fn *check, const void *context, unsigned char *whole);

#endif

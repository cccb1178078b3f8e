/* POSIX access control lists, in the bytes of Linux's extended attributes. See acl(5). */
#ifndef LRCFS_VOLUME_TREE_ACL_H
#define LRCFS_VOLUME_TREE_ACL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

#define PERMISSION_BITS 0777U

bool acl_is_valid(const unsigned char *acl, size_t size);

/* The rest take a valid list. */

/* Whether it says more than permission bits can. */
bool acl_is_extended(size_t size);
/* The permission bits that stand for it. */
uint32_t acl_permissions(const unsigned char *acl, size_t size);
/* Changes it as chmod(2) does. */
void acl_set_permissions(unsigned char *acl, size_t size, uint32_t mode);

#endif

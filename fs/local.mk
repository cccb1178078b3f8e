# The layers up to the volume, which the program and the tests share.
noinst_LIBRARIES += fs/libcore.a
fs_libcore_a_SOURCES =
fs_libcore_a_CPPFLAGS = $(AM_CPPFLAGS) $(CRYPTO_CFLAGS) $(SQLITE_CFLAGS)
CORE_LIBS = fs/libcore.a codec/libcodec.la $(SQLITE_LIBS) $(CRYPTO_LIBS) -lm

include fs/base/local.mk
include fs/node/local.mk
include fs/object/local.mk
include fs/store/local.mk
include fs/catalog/local.mk
include fs/volume/local.mk
include fs/fuse/local.mk
include fs/control/local.mk
include fs/cli/local.mk

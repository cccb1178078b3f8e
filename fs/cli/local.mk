# All of the program but main(), so that tests can link to it.
noinst_LIBRARIES += fs/libcli.a
fs_libcli_a_CPPFLAGS = $(AM_CPPFLAGS) $(JANSSON_CFLAGS)
fs_libcli_a_SOURCES = \
	fs/cli/arguments.c fs/cli/cli.h fs/cli/output.c fs/cli/words.c

include fs/cli/codes.mk

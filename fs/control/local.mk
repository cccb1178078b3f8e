noinst_LIBRARIES += fs/libcontrol.a
fs_libcontrol_a_CPPFLAGS = $(AM_CPPFLAGS) $(JANSSON_CFLAGS)
fs_libcontrol_a_SOURCES = \
	fs/control/json.c fs/control/json.h

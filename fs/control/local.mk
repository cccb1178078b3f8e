noinst_LIBRARIES += fs/libcontrol.a
fs_libcontrol_a_CPPFLAGS = $(AM_CPPFLAGS) $(JANSSON_CFLAGS)
fs_libcontrol_a_SOURCES = \
	fs/control/client.c fs/control/client.h \
	fs/control/forecast.c \
	fs/control/glance.c fs/control/glance.h \
	fs/control/json.c fs/control/json.h \
	fs/control/locate.c fs/control/locate.h \
	fs/control/message.c fs/control/message.h \
	fs/control/places.c fs/control/places.h \
	fs/control/post.c fs/control/post.h \
	fs/control/request.c fs/control/request.h \
	fs/control/server.c fs/control/server.h \
	fs/control/shape.c \
	fs/control/status.c \
	fs/control/upgrade.c \
	fs/control/where.c \
	fs/control/work.c

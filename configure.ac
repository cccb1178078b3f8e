AC_PREREQ([2.69])
AC_INIT([lrcfs], [0.2.0~dev])
AC_CONFIG_SRCDIR([codec/blrc.h])
AC_CONFIG_AUX_DIR([.aux])
AC_CONFIG_MACRO_DIR([.aux])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([1.16 foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
dnl Only the plugin for Ceph is C++. "no" keeps libtool from insisting on a compiler.
AC_PROG_CXX
AC_LANG_PUSH([C++])
AC_LINK_IFELSE([AC_LANG_PROGRAM([[#include <string>]])], [], [CXX=no])
AC_LANG_POP([C++])
AC_SYS_LARGEFILE
AM_PROG_AR
dnl Automake's default has a "u", at which today's ar warns.
AC_SUBST([ARFLAGS], [cr])
LT_INIT

m4_ifndef([PKG_PROG_PKG_CONFIG],
    [m4_fatal([pkg-config is missing: install the package pkg-config, then run autoreconf -i])])
PKG_PROG_PKG_CONFIG
AS_IF([test -z "$PKG_CONFIG"], [AC_MSG_ERROR([pkg-config is missing: install the package pkg-config])])

dnl LRCFS_NEED(VARIABLE, MODULE, DEBIAN PACKAGE, FEDORA PACKAGE)
AC_DEFUN([LRCFS_NEED], [PKG_CHECK_MODULES([$1], [$2], [],
    [AC_MSG_ERROR([$2 is missing: install $3 (Debian, Ubuntu) or $4 (Fedora)])])])
LRCFS_NEED([FUSE], [fuse3 >= 3.12], [libfuse3-dev], [fuse3-devel])
LRCFS_NEED([CRYPTO], [libcrypto >= 3.0], [libssl-dev], [openssl-devel])
LRCFS_NEED([SQLITE], [sqlite3 >= 3.37], [libsqlite3-dev], [sqlite-devel])
LRCFS_NEED([JANSSON], [jansson >= 2.13], [libjansson-dev], [jansson-devel])
LRCFS_NEED([MOUNT], [mount >= 2.36], [libmount-dev], [libmount-devel])

PKG_CHECK_MODULES([CMOCKA], [cmocka], [have_cmocka=yes],
    [have_cmocka=no
     AC_MSG_WARN([cmocka is missing: "make check" needs libcmocka-dev])])
AM_CONDITIONAL([HAVE_CMOCKA], [test "$have_cmocka" = yes])

AC_ARG_WITH([ceph],
    [AS_HELP_STRING([--with-ceph], [build the plugin for Ceph (default: where that is possible)])])
have_ceph=no
AS_IF([test "$with_ceph" != no && test "$CXX" != no && test "$enable_shared" = yes],
    [AC_LANG_PUSH([C++])
     AC_MSG_CHECKING([for Ceph's rados/buffer.h])
     given_cxxflags=$CXXFLAGS CXXFLAGS="-std=c++17 $CXXFLAGS"
     AC_COMPILE_IFELSE([AC_LANG_PROGRAM([[#include <rados/buffer.h>]])], [have_ceph=yes])
     CXXFLAGS=$given_cxxflags
     AC_MSG_RESULT([$have_ceph])
     AC_LANG_POP([C++])])
AS_IF([test "$with_ceph" = yes && test "$have_ceph" = no],
    [AC_MSG_ERROR([the plugin for Ceph needs shared libraries, g++ and libradospp-dev])])
AM_CONDITIONAL([HAVE_CEPH], [test "$have_ceph" = yes])

AC_ARG_ENABLE([strict],
    [AS_HELP_STRING([--enable-strict], [turn on strict warnings for the source, as errors])])
WARNINGS="-Wall -Wextra"
CXX_WARNINGS=$WARNINGS
AS_IF([test "$enable_strict" = yes],
    [WARNINGS="$WARNINGS -Werror -Wpedantic -Wconversion -Wshadow -Wformat=2 -Wundef -Wvla"
     CXX_WARNINGS=$WARNINGS
     WARNINGS="$WARNINGS -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings"
     WARNINGS="$WARNINGS -Wno-overlength-strings"])
AC_SUBST([WARNINGS])
AC_SUBST([CXX_WARNINGS])

AC_CONFIG_FILES([Makefile codec/blrc.pc])
AC_OUTPUT

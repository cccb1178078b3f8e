if HAVE_CMOCKA
check_PROGRAMS += tests/cli/test_words
TESTS += tests/cli/test_words
tests_cli_test_words_CPPFLAGS = $(fs_libcli_a_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_cli_test_words_LDADD = $(lrcfs_LDADD) $(CMOCKA_LIBS)
endif

FUZZERS += tests/cli/fuzz_control
tests_cli_fuzz_control_CPPFLAGS = $(fs_libcli_a_CPPFLAGS)
tests_cli_fuzz_control_LDADD = $(lrcfs_LDADD)
tests_cli_fuzz_control_LDFLAGS = $(FUZZ_LDFLAGS)

FUZZERS += tests/cli/fuzz_system
tests_cli_fuzz_system_CPPFLAGS = $(fs_libcli_a_CPPFLAGS) $(FUSE_CFLAGS)
tests_cli_fuzz_system_LDADD = $(lrcfs_LDADD)
tests_cli_fuzz_system_LDFLAGS = $(FUZZ_LDFLAGS)

EXTRA_DIST += tests/cli/fuzz_control.dict tests/cli/fuzz_control.seeds \
	tests/cli/fuzz_system.dict tests/cli/fuzz_system.seeds tests/cli/helpers.bash \
	tests/cli/advice.bats tests/cli/catalog.bats tests/cli/errors.bats \
	tests/cli/control.bats tests/cli/extract.bats tests/cli/mistakes.bats tests/cli/mount.bats \
	tests/cli/recipes.bats tests/cli/status.bats tests/cli/survive.bats tests/cli/system.bats tests/cli/work.bats

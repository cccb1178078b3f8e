# The programs that this folder's bats files run against a mount.
noinst_PROGRAMS += tests/posix/coherence tests/posix/model tests/posix/probe tests/posix/stress

ACTOR_FILES = tests/posix/actor.c tests/posix/actor.h tests/posix/require.h \
	tests/posix/data_operations.c tests/posix/name_operations.c
tests_posix_model_SOURCES = tests/posix/model.c $(ACTOR_FILES)
tests_posix_stress_SOURCES = tests/posix/stress.c $(ACTOR_FILES)
tests_posix_probe_SOURCES = tests/posix/probe.c tests/posix/require.h
tests_posix_coherence_SOURCES = tests/posix/coherence.c tests/posix/require.h

EXTRA_DIST += tests/posix/posix.bash \
	tests/posix/applications.bats tests/posix/data.bats tests/posix/model.bats \
	tests/posix/mounting.bats tests/posix/names.bats tests/posix/permissions.bats \
	tests/posix/scale.bats

# The simulator. See docs/promises.md.
check_PROGRAMS += tests/simulator/simulate
tests_simulator_simulate_SOURCES = \
	tests/simulator/allocations.c tests/simulator/allocations.h \
	tests/simulator/audit.c \
	tests/simulator/campaigns.c tests/simulator/campaigns.h \
	tests/simulator/check.c \
	tests/simulator/clones.c \
	tests/simulator/cloning.c \
	tests/simulator/corruption.c \
	tests/simulator/files.c \
	tests/simulator/halves.c \
	tests/simulator/harm.c \
	tests/simulator/ledger.c tests/simulator/ledger.h \
	tests/simulator/lifecycle.c \
	tests/simulator/main.c \
	tests/simulator/mixing.c \
	tests/simulator/model.c tests/simulator/model.h \
	tests/simulator/names.c \
	tests/simulator/random.c \
	tests/simulator/reshaping.c \
	tests/simulator/run.c tests/simulator/run.h \
	tests/simulator/salvage.c \
	tests/simulator/side.c tests/simulator/side.h \
	tests/simulator/starts.c \
	tests/simulator/steps.c \
	tests/simulator/trial.c \
	tests/simulator/widths.c \
	tests/simulator/workloads.c tests/simulator/workloads.h
tests_simulator_simulate_CPPFLAGS = $(DISK_CPPFLAGS) $(SQLITE_CFLAGS)
tests_simulator_simulate_LDADD = $(DISK_LIBS)
tests_simulator_simulate_LDFLAGS = \
	-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=reallocarray,--wrap=strdup,--wrap=strndup

TESTS += tests/simulator/run-plan
EXTRA_DIST += tests/simulator/run-plan

SEED = 1

.PHONY: soak-simulator soak-faults
soak: soak-simulator
soak-simulator: tests/simulator/simulate$(EXEEXT)
	$(srcdir)/tests/simulator/run-plan soak $(SEED)
soak-faults: tests/simulator/simulate$(EXEEXT)
	$(srcdir)/tests/simulator/run-plan faults $(SEED)

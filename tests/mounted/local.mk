EXTRA_DIST += tests/mounted/helpers.bash tests/mounted/codes.bats tests/mounted/crashes.bats \
	tests/mounted/disks.bats tests/mounted/healing.bats tests/mounted/identity.bats \
	tests/mounted/outage.bats tests/mounted/placements.bats tests/mounted/shapes.bats \
	tests/mounted/shape.bash tests/mounted/hung.bats tests/mounted/slow.bats \
	tests/mounted/locality.bats tests/mounted/losses.bats tests/mounted/round_trip.bats \
	tests/mounted/limits.bats tests/mounted/privacy.bats tests/mounted/versions.bats \
	tests/mounted/space.bats tests/mounted/stale.bats tests/mounted/copies.bats \
	tests/mounted/half.bats tests/mounted/survive.bats tests/mounted/capacity.bats

SOAK_FILES = tests/mounted/codes.bats tests/mounted/losses.bats tests/mounted/round_trip.bats \
	tests/mounted/space.bats tests/posix/applications.bats tests/posix/model.bats \
	tests/mounted/placements.bats tests/mounted/survive.bats tests/mounted/capacity.bats \
	tests/cli/advice.bats

.PHONY: soak-mounted
soak: soak-mounted
soak-mounted:
	cd $(srcdir) && SOAK=1 PATIENCE=900 FILE_SECONDS=7200 tests/run $(SOAK_FILES)

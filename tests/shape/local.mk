EXTRA_DIST += tests/shape/changes.bats tests/shape/placements.bats tests/shape/shape.bash

include tests/codec/local.mk
EXTRA_DIST += tests/lib/volume.bash

EXTRA_DIST += tests/format/reader.py tests/format/reader.bats

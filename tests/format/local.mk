EXTRA_DIST += tests/format/reader.py tests/format/reader.bats tests/format/describe-tree \
	tests/format/make-fixture tests/format/fixtures tests/format/fixtures.bats

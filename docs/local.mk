include docs/codes.mk
EXTRA_DIST += docs/design.md docs/format/README.md docs/format/data.md

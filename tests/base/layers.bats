#!/usr/bin/env bats
# The check of the includes between folders can fail, in each of its ways.

# includes FILE HEADER
includes() {
    mkdir -p "$(dirname "$BATS_TEST_TMPDIR/$1")"
    echo "#include \"$2\"" >>"$BATS_TEST_TMPDIR/$1"
}

refused() {
    run "$BATS_TEST_DIRNAME/../layers" "$BATS_TEST_TMPDIR"
    [[ $status == 1 && $output == *"$1"* ]]
}

setup() {
    includes volume/tree/names.c volume/tree/internal.h
    includes volume/tree/names.c volume/core/core.h
    includes volume/core/core.h node/pool.h
    "$BATS_TEST_DIRNAME/../layers" "$BATS_TEST_TMPDIR"
}

@test "an include of a higher layer is refused" {
    includes node/pool.c cli/cli.h
    refused "node/pool.c includes cli/cli.h, which is in a higher layer"
}

@test "another folder's private header is refused" {
    includes volume/volume.c volume/tree/internal.h
    refused "private to its folder"
}

@test "a folder's second header is refused" {
    includes volume/volume.c volume/tree/acl.h
    refused "offers only tree.h"
}

@test "a circle of folders is refused" {
    includes volume/core/steps.c volume/tree/tree.h
    refused "volume/tree"
}

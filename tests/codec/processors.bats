#!/usr/bin/env bats
# The codec on processors other than this one, under qemu-user.

load ../lib/volume

# cross_build ARCHITECTURE TEST...: static programs, so that qemu needs no foreign libraries.
cross_build() {
    local compiler=$1-linux-gnu-gcc name
    need_command "$compiler" "qemu-$1"
    shift
    local flags=(-std=c11 -O2 -Wall -Wextra -Werror -D_GNU_SOURCE -pthread
        -I"$SOURCE/codec" -I"$SOURCE/tests/codec/bare")
    "$compiler" "${flags[@]}" -c "$SOURCE"/codec/*.c "$SOURCE/tests/codec/support.c"
    rm example.o
    for name; do
        "$compiler" "${flags[@]}" -static -o "$name" "$SOURCE/tests/codec/$name.c" ./*.o -lm
    done
}

kernels_checked() {
    sed -n 's/^checked the kernel //p' <<<"$output" | xargs
}

@test "the NEON kernel passes the codec's tests" {
    cross_build aarch64 test_kernels test_planner
    run -0 qemu-aarch64 ./test_kernels
    equal "$(kernels_checked)" "neon plain"
    run -0 qemu-aarch64 ./test_planner
    contains "$output" "passed every_code_repairs_what_rank_allows"
}

@test "one binary runs on x86-64 processors with and without AVX2" {
    cross_build x86_64 test_kernels
    run -0 qemu-x86_64 -cpu Opteron_G1 ./test_kernels
    equal "$(kernels_checked)" "sse2 plain"
    run -0 qemu-x86_64 -cpu Haswell ./test_kernels
    equal "$(kernels_checked)" "avx2 sse2 plain"
}

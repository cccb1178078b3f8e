#!/usr/bin/env bats
# libblrc as it is installed, used from outside the source tree with pkg-config alone.

load ../lib/volume

setup_file() {
    export STAGE=$BATS_FILE_TMPDIR/stage
    make -s -C "${LRCFS_BUILD:-$SOURCE/build}" DESTDIR="$STAGE" install-libLTLIBRARIES \
        install-includeHEADERS install-pkgconfigDATA install-dist_exampleDATA install-man3
    PKG_CONFIG_LIBDIR=$(dirname "$(installed blrc.pc)")
    export PKG_CONFIG_LIBDIR PKG_CONFIG_SYSROOT_DIR=$STAGE
    export PKG_CONFIG_ALLOW_SYSTEM_CFLAGS=1 PKG_CONFIG_ALLOW_SYSTEM_LIBS=1
}

installed() {
    find "$STAGE" -name "$1" | grep .
}

# build_example PKG-CONFIG-OPTION COMPILER...
build_example() {
    local flags
    read -ra flags < <(pkg-config "$1" --cflags --libs blrc)
    "${@:2}" -Wall -Wextra -Wpedantic -Werror -o example "$(installed example.c)" "${flags[@]}"
}

run_example() {
    run -0 env LD_LIBRARY_PATH="$(dirname "$(installed libblrc.so)")" ./example
    [[ $output =~ ^point\ ([0-9]+)\ is\ rebuilt\ from(\ [0-9]+){3}:\ data\ of\ ([0-9]+)$ ]]
    equal "${BASH_REMATCH[3]}" "${BASH_REMATCH[1]}"
}

needed() {
    objdump -p "$1" | awk '$1 == "NEEDED" { print $2 }'
}

@test "a C program builds against the shared library" {
    build_example --shared cc -std=c99
    contains "$(needed example)" libblrc.so.0
    run_example
}

@test "a C++ program builds against the shared library" {
    need_command c++
    build_example --shared c++ -std=c++11 -x c++
    run_example
}

@test "a program builds against the static library" {
    build_example --static cc -static
    run_example
}

@test "the library exports what its header declares and its manual describes" {
    local exported name
    exported=$(nm -D --defined-only --format=just-symbols "$(installed libblrc.so)" | sort)
    equal "$exported" "$(sed -nE '/^static/d; s/^[a-z].*[ *](blrc_\w+)\(.*/\1/p' "$(installed blrc.h)" | sort)"
    for name in $exported; do
        grep -q "$name(" "$(installed libblrc.3)" || fail "libblrc(3) lacks $name"
    done
    equal "$(nm --defined-only --extern-only "$(installed libblrc.a)" | awk 'NF == 3 && $3 !~ /^(blrc_|__)/')" ""
}

@test "the library needs only libc, and calls nothing there that does I/O" {
    local library
    library=$(installed libblrc.so)
    equal "$(needed "$library" | grep -v '^ld-')" libc.so.6
    run -1 grep -Ev '^(_|(malloc|calloc|free|v?snprintf|mem[a-z]+|str[a-z]+)@)' \
        < <(nm -D --undefined-only --format=just-symbols "$library")
}

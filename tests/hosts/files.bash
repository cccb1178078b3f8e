# shellcheck shell=bash
# Files that are kept both in expected/ and in the mount.

# store NAME SEED: small files and a large one, in expected/NAME and, durably, in the mount.
store() {
    mkdir -p "expected/$1"
    seeded "$2" 200000 | split -b 20000 - "expected/$1/"
    seeded "$(($2 + 100))" 1500000 >"expected/$1/large"
    cp -a "expected/$1" "$MNT/"
    sync "$MNT"
}

# From the nodes, and not from the kernel's cache of the mount.
check_files() {
    drop_cache "$MNT"/*/*
    diff -r expected "$MNT"
}

# What every user does first, typed as they would. tests/package/run repeats it with each way of
# installing the program.

load ../lib/volume

@test "create, mount, copy in, delete three nodes, read back, and watch it heal" {
    need_fuse
    seeded 1 50M >big.iso
    lrcfs create pool
    mkdir mnt
    lrcfs mount pool mnt 3>&-
    cp -a "$SOURCE/fs" big.iso mnt/
    lrcfs unmount mnt
    lrcfs mount pool mnt 3>&-
    rm -rf pool/node-03 pool/node-07 pool/node-12
    cmp mnt/big.iso big.iso
    diff -r mnt/fs "$SOURCE/fs"
    wait_for_state healthy
    [[ -d pool/node-03 && -d pool/node-07 && -d pool/node-12 ]]
    lrcfs unmount mnt
}

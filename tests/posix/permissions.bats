#!/usr/bin/env bats
# Several users on one mount. model.bats compares many more cases with ext4.

load ../lib/volume
load posix

ALICE=1001:1001 BOB=1002:1002

setup() {
    scratch_setup
    need_root
    umask 022
    new_volume -o allow_other,suid
    chmod 777 mnt
}

@test "allow_other enforces permissions, and without it others stay out" {
    as $ALICE sh -c 'echo open >mnt/open && umask 077 && echo secret >mnt/secret'
    stat_is '%u:%g %a' mnt/secret "$ALICE 600"
    equal "$(as $BOB cat mnt/open)" open
    refused "Permission denied" as $BOB cat mnt/secret
    refused "Permission denied" as $BOB truncate -s 0 mnt/open
    refused "not permitted" as $BOB chmod 777 mnt/secret
    refused "not permitted" as $ALICE chown 1002 mnt/secret
    remount_volume
    refused "Permission denied" as $ALICE cat mnt/open
}

@test "in a sticky directory only the owner removes a name" {
    chmod +t mnt
    as $ALICE touch mnt/file
    refused "not permitted" as $BOB rm -f mnt/file
    refused "not permitted" as $BOB mv mnt/file mnt/taken
    as $ALICE rm mnt/file
}

@test "a setgid directory hands down its group, and its bit to directories" {
    install -d -m 2777 -g 50 mnt/shared
    as $ALICE sh -c 'touch mnt/shared/file && mkdir mnt/shared/directory'
    remount_volume
    stat_is '%g %a' mnt/shared/file "50 644"
    stat_is '%g %a' mnt/shared/directory "50 2755"
}

@test "setuid programs run as their owner, until a user changes them" {
    changes=('echo >>mnt/id' ': >mnt/id' 'truncate -s 1 mnt/id' 'fallocate -p -l 1 mnt/id'
        'xfs_io -d -c "pwrite 0 4k" mnt/id')
    for change in "${changes[@]}"; do
        install -m 6777 -o 1001 -g 1001 /usr/bin/id mnt/id
        equal "$(as $BOB mnt/id -u)" 1001
        as $BOB sh -c "$change"
        equal "$change $(stat -c %a mnt/id)" "$change 777"
    done
    chmod 6777 mnt/id
    : >mnt/id
    stat_is %a mnt/id 6777
    chown 1002 mnt/id
    stat_is %a mnt/id 777
}

@test "a write takes a file's capabilities away" {
    touch mnt/file
    setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 mnt/file
    getfattr -n security.capability mnt/file
    echo changed >>mnt/file
    refused "No such attribute" getfattr -n security.capability mnt/file
}

@test "an ACL grants access, and follows the mode" {
    install -m 600 /dev/null mnt/file
    setfacl -m u:1001:rw mnt/file
    remount_volume -o allow_other
    stat_is %a mnt/file 660
    as $ALICE sh -c 'echo text >mnt/file'
    refused "Permission denied" as $BOB cat mnt/file
    chmod 640 mnt/file
    refused "Permission denied" as $ALICE truncate -s 0 mnt/file
    equal "$(getfacl -cnE mnt/file | xargs)" "user::rw- user:1001:rw- group::--- mask::r-- other::---"
    setfacl -b mnt/file
    equal "$(getfattr -m - mnt/file)" ""
}

@test "a default ACL is inherited, and overrides the umask" {
    setfacl -d -m u::rwx,u:1001:rwx,g::rx,o::- mnt
    (umask 077 && mkdir mnt/directory && touch mnt/directory/file)
    remount_volume
    stat_is %a mnt/directory 770
    equal "$(getfacl -cnE mnt/directory/file | xargs)" \
        "user::rw- user:1001:rwx group::r-x mask::rw- other::---"
}

@test "setting an ACL clears setgid unless the owner is in the file's group" {
    install -m 2755 -o 1001 -g 50 /dev/null mnt/file
    as $ALICE:50 setfacl -m u:1002:r mnt/file
    stat_is %a mnt/file 2755
    as $ALICE setfacl -m u:1003:r mnt/file
    stat_is %a mnt/file 755
}

@test "trusted attributes are listed to root alone" {
    touch mnt/file
    setfattr -n trusted.hidden mnt/file
    setfattr -n user.shown mnt/file
    equal "$(getfattr -m - mnt/file | tail -n +2 | xargs)" "trusted.hidden user.shown"
    equal "$(as $ALICE getfattr -m - mnt/file 2>&1 | tail -n +2 | xargs)" user.shown
}

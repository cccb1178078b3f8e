# shellcheck shell=bash
# For the tests that need Ceph's packages and the plugin. Load it after ../lib/volume.

CEPH_BUILD=$(realpath -m "${LRCFS_BUILD:-$SOURCE/build}")
CEPH_PLUGIN=$CEPH_BUILD/codec/ceph/.libs/libec_blrc.so

# Fills $PLUGINS with links to Ceph's own plugins, and to ours.
need_plugins() {
    local stock=(/usr/lib*/{,*/}ceph/erasure-code) folder
    PLUGINS=$HARNESS/plugins
    for folder in "${stock[@]}"; do
        if [[ -e $folder/libec_jerasure.so ]]; then cp -rsT "$folder" "$PLUGINS" && break; fi
    done
    [[ -d $PLUGINS ]] || skip "needs Ceph's plugins, from the package ceph-base"
    [[ -e $CEPH_PLUGIN ]] || skip "needs a build with the plugin, which takes g++ and libradospp-dev"
    ln -sf "$CEPH_PLUGIN" "$PLUGINS/"

    # Ceph may be installed in a series that the plugin refuses, as it should.
    [[ $(drive profile plugin=blrc 2>&1) != *"untested with Ceph"* ]] || skip "needs a tested series of Ceph"
}

# drive VERB PROFILE [ARGUMENT...]: see drive.cpp.
drive() {
    "$CEPH_BUILD/tests/ceph/drive" "$PLUGINS" "$@"
}

# profile_of OPTION...: the profile that `lrcfs ceph` prints, as one line of KEY=VALUE.
profile_of() {
    "$LRCFS_PLAIN" ceph --json "$@" pool |
        jq -er '.profile // empty | to_entries | map("\(.key)=\(.value)") | join(" ")'
}

catalogue() {
    tail -n +2 "$SOURCE/tests/codec/codes.tsv" | cut -f 1
}

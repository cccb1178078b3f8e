# shellcheck shell=bash
# Installing packages and building the tree, for quickstart and the test scripts.

SOURCE=$(realpath "${BASH_SOURCE[0]%/*}/../..")

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

# logged FILE COMMAND...: shows the command's output only if it fails.
logged() {
    local log=$1
    shift
    "$@" </dev/null >"$log" 2>&1 && return
    tail -n 60 "$log" >&2
    die "'$*' failed; its output is in $log"
}

# Writes stand-ins for the tools by which Debian's packages start and enable their services. They
# record a new service as disabled, so that a later upgrade leaves it off too.
write_service_stand_ins() {
    mkdir -p "$1"
    cat >"$1/invoke-rc.d" <<'END'
#!/bin/sh
case ${0##*/}:$1:${2-} in
deb-systemd-helper:enable:*) shift && exec /usr/bin/deb-systemd-helper update-state "$@" ;;
deb-systemd-helper:*) exec /usr/bin/deb-systemd-helper "$@" ;;
update-rc.d:*:defaults) exec /usr/sbin/update-rc.d "$1" defaults-disabled ;;
update-rc.d:*) exec /usr/sbin/update-rc.d "$@" ;;
esac
END
    chmod +x "$1/invoke-rc.d"
    local tool
    for tool in deb-systemd-invoke deb-systemd-helper update-rc.d; do
        ln -sf invoke-rc.d "$1/$tool"
    done
}

# install_packages NAME...: installs those that are missing, and starts or enables no service.
install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt-get here. Going on, in the hope that you have the likes of: $*"
        return
    fi
    local name missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get)
    for name; do
        [[ $(dpkg-query -Wf '${db:Status-Status}\n' "$name" 2>/dev/null) == installed* ]] ||
            missing+=("$name")
    done
    ((${#missing[@]} > 0)) || return 0

    echo "Installing ${missing[*]}"
    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
        apt=(sudo "${apt[@]}")
    fi
    local tools=$SOURCE/build/no-services log=$SOURCE/build/apt.log
    write_service_stand_ins "$tools"
    # One source that is out of reach fails the update, but need not fail the installation.
    "${apt[@]}" update </dev/null >"$log" 2>&1 || tail -n 5 "$log" >&2
    logged "$log" "${apt[@]}" install --yes --no-install-recommends --no-remove \
        -o DPkg::Lock::Timeout=300 -o "DPkg::Path=$tools:/usr/sbin:/usr/bin:/sbin:/bin" "${missing[@]}"
}

# Readies the source tree for builds in other directories.
prepare_source() {
    mkdir -p "$SOURCE/build"
    if [[ -e $SOURCE/config.status ]]; then
        echo "Running make distclean: a build at the top of the tree is in the way."
        logged "$SOURCE/build/distclean.log" make -C "$SOURCE" distclean
    fi
    [[ -x $SOURCE/configure ]] || logged "$SOURCE/build/autoreconf.log" autoreconf -i "$SOURCE"
}

# configure_in DIRECTORY [ARGUMENT...]: does nothing if that was done before.
configure_in() {
    local directory=$1
    shift
    mkdir -p "$directory"
    # By a relative path, as configure refuses a source directory with a space in its name.
    [[ -e $directory/Makefile ]] || logged "$directory/configure.log" \
        env -C "$directory" "$(realpath --relative-to="$directory" "$SOURCE")/configure" "$@"
}

# make_in DIRECTORY [TARGET...]
make_in() {
    logged "$1/make.log" make -j"$(nproc)" -C "$@"
}

# shellcheck shell=bash
# Completion for lrcfs. Commands, options and codes are asked of the program itself.

_lrcfs_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

# Completes the last word of a list with commas.
_lrcfs_mount_options() {
    local before=${2%"${2##*,}"} names
    names=$("$1" mount --help | sed -nE 's/^  ([a-z_]+=?)[A-Z]* {2,}.*/\1/p')
    compopt -o nospace 2>/dev/null
    _lrcfs_offer "$names nofail noatime noexec" "${2##*,}"
    COMPREPLY=("${COMPREPLY[@]/#/"$before"}")
}

_lrcfs_codes() {
    _lrcfs_offer "$("$1" codes --json | sed -nE 's/^ *"name": "([a-z0-9-]+)",?$/\1/p')" "$2"
}

_lrcfs() {
    local program=${1/#\~/$HOME} word=$2 previous=$3 command=${COMP_WORDS[1]}
    COMPREPLY=()
    # Bash makes the sign of --code=NAME a word of its own.
    if [[ $previous == = ]]; then previous=${COMP_WORDS[COMP_CWORD - 2]}; fi
    if ((COMP_CWORD == 1)) || [[ $command == help ]]; then
        _lrcfs_offer "$("$program" --help | sed -nE 's/^  ([a-z]+) .*/\1/p') --help --version" "$word"
    elif [[ $previous == --code || ($command == codes && $previous == codes && $word != -*) ]]; then
        _lrcfs_codes "$program" "$word"
    elif [[ $previous == --survive ]]; then
        _lrcfs_offer "1 2 3" "$word"
    elif [[ $previous == --failure-domain ]]; then
        _lrcfs_offer "osd host chassis rack row room datacenter" "$word"
    elif [[ $previous == -o || $previous == --options ]]; then
        _lrcfs_mount_options "$program" "$word"
    elif [[ $word == -* ]]; then
        _lrcfs_offer "$("$program" help "$command" 2>/dev/null |
            sed -nE 's/^  (-.,|   ) (--[a-z-]+).*/\2/p')" "$word"
    fi
}

# Whatever else is completed as a path.
complete -o default -F _lrcfs lrcfs

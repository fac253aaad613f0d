# shellcheck shell=sh disable=SC2154 # baton init appends the variables and `unpack`
# A role has three functions: ROLE_prepare installs packages and refuses what is not baton's to
# change, ROLE_files lists its files, and ROLE_start puts them in force. Nothing runs before the
# last line, so a script that arrives cut short does nothing.
set -eu

# What earlier runs have done here.
record=/var/lib/baton-setup

say() {
    printf '%s: %s\n' "$host" "$*"
}

# stop EXIT_CODE MESSAGE...
stop() {
    code=$1
    shift
    say "$@" >&2
    explained=true
    exit "$code"
}

finish() {
    code=$?
    rm -rf "$work"
    [ $code -eq 0 ] || $explained || say "stopped halfway. Mend the cause, and run this again." >&2
}

# carry NAME TEXT
carry() {
    printf %s "$2" >"$work/$1"
}

install_package() {
    name=${1##*/}
    command -v apt-get >/dev/null || stop 69 "there is no apt-get; install $name and run this again"
    say "installing $name"
    (
        umask 022
        export DEBIAN_FRONTEND=noninteractive
        apt-get -q update || true
        apt-get -qy -o DPkg::Lock::Timeout=300 -o Dpkg::Options::=--force-confold install \
            --no-install-recommends --no-remove "$1"
    ) >"$work/apt.log" 2>&1 9<&- && return
    tail -n 20 "$work/apt.log" >&2
    stop 69 "apt-get cannot install $name. Mend that, and run this again."
}

has_service() {
    systemctl cat "$1.service" >/dev/null 2>&1
}

# control ACTION SERVICE
control() {
    systemctl "$1" "$2" && return
    journalctl --no-pager -n 15 -u "$2" >&2 || true
    stop 69 "cannot $1 $2; its log is above. Mend that, and run this again."
}

# Starts SERVICE, or restarts it if its settings have changed. False if there was no need.
restarted() {
    systemctl --quiet enable "$1" 2>"$work/enable.log" || stop 69 "$(cat "$work/enable.log")"
    if [ ! -e "$record/stale-$1" ] && systemctl --quiet is-active "$1"; then
        return 1
    fi
    control restart "$1"
    rm -f "$record/stale-$1"
    say "started $1"
}

is_this_host() {
    own=" $(hostname -I 2>/dev/null || true) "
    for address in $(getent ahosts "$host" | cut -d ' ' -f 1) "$host"; do
        case $address in 127.* | ::1) return 0 ;; esac
        case $own in *" $address "*) return 0 ;; esac
    done
    return 1
}

check_identity() {
    if [ ! -e $record/identity ]; then
        [ "${BATON_HOST:-}" = "$host" ] || is_this_host ||
            stop 78 "this machine has no address of that host's, so nothing was changed. If it is" \
                "that host all the same, as behind NAT, put BATON_HOST=$host before sh."
        return
    fi
    read -r known_cluster known_host known_edition <$record/identity
    anyway="Nothing was changed. To go on regardless, delete $record/identity."
    [ "$known_cluster" = "$cluster" ] ||
        stop 78 "another baton init has set this host up, with other secrets. $anyway"
    [ "$known_host" = "$host" ] ||
        stop 78 "this host is $known_host, so it needs that host's script. $anyway"
    [ "$known_edition" -le "$edition" ] ||
        stop 78 "this script is of edition $edition, and the host has $known_edition. $anyway"
}

main() {
    PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
    explained=false
    [ "$(id -u)" -eq 0 ] || stop 77 "run this as root"
    [ -d /run/systemd/system ] || stop 69 "this needs systemd, which is not running here"
    umask 077
    mkdir -p $record
    exec 9<$record
    flock -n 9 || stop 69 "another set-up is running here; wait for it"
    check_identity
    work=$(mktemp -d /run/baton-setup.XXXXXX)
    trap finish EXIT
    trap 'exit 130' HUP INT PIPE TERM
    unpack
    for role in $roles; do "${role}_prepare"; done
    refuse_changed_files
    echo "$cluster $host $edition" >$record/identity
    for role in $roles; do
        touch "$record/role-$role"
        "${role}_files" place
        "${role}_start"
    done
}

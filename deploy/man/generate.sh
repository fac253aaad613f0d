#!/bin/sh
# Writes the manual pages from the programs' --help and the tables in docs/.
set -eu

[ $# -eq 3 ] || { echo "usage: $0 PROGRAM_FOLDER VERSION OUTPUT_FOLDER" >&2 && exit 64; }
bin=$1 version=$2 out=$3
here=$(dirname -- "$0")
docs=$here/../../docs
mkdir -p "$out"

heading() {
    printf '.TH %s %s "" "baton %s"\n.nh\n.ad l\n.SH NAME\n%s \\- %s\n' "$1" "$2" "$version" "$1" "$3"
}

# from_help PART COMMAND...
from_help() {
    part=$1
    shift
    text=$("$@" --help)
    printf '%s\n' "$text" | awk -v part="$part" -f "$here/help.awk"
}

# from_table TITLE PAGE HEADING
from_table() {
    printf '.SH "%s"\n' "$1"
    awk -v heading="## $3" -f "$here/table.awk" "$docs/$2"
}

# verbs COMMAND...: a subsection for each verb below COMMAND.
verbs() {
    listing=$("$@" --help)
    printf '%s\n' "$listing" | sed -n 's/^  \([a-z][a-z]*\( [a-z][a-z]*\)\{0,1\}\)  .*/\1/p' |
        while read -r verb; do
            if [ "$verb" = bench ]; then
                "$bin/baton" bench --help | awk '/^  bench/ { print $1, $2 }'
            else
                echo "$verb"
            fi
        done | while read -r verb; do
        printf '.SS "%s"\n' "$verb"
        # shellcheck disable=SC2086 # a verb may have two words
        from_help own "$@" $verb
    done
}

see_also() {
    printf '.SH "SEE ALSO"\n%s, and the full manual in share/doc/baton.\n' "$1"
}

client_page() {
    heading "$1" 1 "$2"
    printf '.SH SYNOPSIS\n.B %s\nVERB [OPTIONS] [ARGUMENTS]\n.SH OPTIONS\n' "$1"
    from_help common "$bin/$1" compare
    echo .SH VERBS
    verbs "$bin/$1"
    from_table "ENVIRONMENT AND SETTINGS" locks.md "Client settings"
    from_table "EXIT STATUS" locks.md "Exit codes"
    see_also "batond(8), flock(1)"
}

client_page baton "locks, cron jobs and ledger jobs across hosts" >"$out/baton.1"
client_page baton-coordinator "experiments with locking strategies" >"$out/baton-coordinator.1"
{
    heading batond 8 "lock coordination daemon"
    echo .SH DESCRIPTION
    from_help own "$bin/batond"
    see_also "baton(1), batond.conf(5)"
} >"$out/batond.8"
{
    heading batond.conf 5 "settings of batond"
    from_table DESCRIPTION settings.md Rules
    from_table SETTINGS settings.md Settings
    from_table TOKENS settings.md Tokens
    see_also "batond(8)"
} >"$out/batond.conf.5"

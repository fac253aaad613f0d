# shellcheck shell=sh disable=SC2154 # the parts of the script share their variables
# A file is replaced only while it is as this script or the package left it. Of redis.conf, only
# the lines between these two count as the file.
begin='# BEGIN baton init'
end='# END baton init'

sum() {
    sha256sum | cut -d ' ' -f 1
}

sum_file() {
    echo "$record/sum$(echo "$1" | tr / -)"
}

is_shared() {
    [ "$1" = /etc/redis/redis.conf ]
}

is_absent() {
    if is_shared "$1"; then ! grep -qxF "$begin" "$1"; else [ ! -e "$1" ] && [ ! -L "$1" ]; fi
}

contents() {
    if is_shared "$1"; then sed -n "/^$begin\$/,/^$end\$/{/^$begin\$/d;/^$end\$/d;p}" "$1"; else
        cat "$1"
    fi
}

is_sample() {
    cmp -s "$1" "/usr/share/baton/${1##*/}" || cmp -s "$1" "/usr/local/share/baton/${1##*/}"
}

# verdict NAME PATH: write, same, keep (only the operator has changed it) or conflict (both have).
verdict() {
    if is_absent "$2"; then echo write && return; fi
    wanted=$(sum <"$work/$1")
    found=$(contents "$2" | sum)
    known=$(cat "$(sum_file "$2")" 2>/dev/null || true)
    if [ "$found" = "$wanted" ]; then
        echo same
    elif [ ! -L "$2" ] && { [ "$found" = "$known" ] || is_sample "$2"; }; then
        echo write
    elif [ "$wanted" = "$known" ]; then
        echo keep
    else
        echo conflict
    fi
}

# CONFIG REWRITE moves the users' lines about, and Redis does not start with one user twice.
refuse_stray_user() {
    ! sed "/^$begin\$/,/^$end\$/d" "$1" | grep -Eq '^ *user +"?baton(-reload)?"? ' ||
        stop 78 "$1 has a line 'user baton' outside the lines from '$begin' to '$end', so no" \
            "file was replaced. Delete that line, and run this again."
}

judge() {
    case $(verdict "$1" "$2") in
    conflict) conflicts="$conflicts $2" ;;
    write) ! is_shared "$2" || refuse_stray_user "$2" ;;
    esac
}

refuse_changed_files() {
    conflicts=
    for role in $roles; do "${role}_files" judge; done
    how="Move each aside"
    case $conflicts in
    '') return ;;
    */redis.conf*) how="$how (of redis.conf, only the lines from '$begin' to '$end')" ;;
    esac
    stop 78 "these files have changes that this script would undo, so it has replaced none:" \
        "${conflicts# }. $how, run this again, and carry your changes over."
}

# On disk, so that a run that is cut short leaves the restart to the next.
mark_stale() {
    [ -z "$1" ] || touch "$record/stale-$1"
}

# place NAME PATH OWNER:GROUP MODE [SERVICE that reads it only at a start]
place() {
    case $(verdict "$1" "$2") in
    same)
        if ! sum <"$work/$1" | cmp -s - "$(sum_file "$2")"; then # the operator has written it
            mark_stale "${5:-}"
            chown "$3" "$2"
            chmod "$4" "$2"
        fi
        ;;
    write)
        mark_stale "${5:-}"
        new=$(mktemp "$2.XXXXXX")
        if is_shared "$2"; then
            # Where it stood, since the operator's later lines are meant to beat it.
            {
                sed -e "/^$begin\$/,\$d" -e "\$a\\" "$2"
                printf '%s\n' "$begin" "$(cat "$work/$1")" "$end"
                sed "1,/^$end\$/d" "$2"
            } >"$new"
        else
            cat "$work/$1" >"$new"
        fi
        chown "$3" "$new"
        chmod "$4" "$new"
        sync "$new"
        mv "$new" "$(realpath "$2")"
        ;;
    *) say "keeping your changes in $2" && return ;;
    esac
    sum <"$work/$1" >"$(sum_file "$2")"
}

# Bash completion for baton. The verbs and options are read from its own --help.

_baton() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local verb=() word help choices
    COMPREPLY=()
    help=$("$1" --help 2>/dev/null)
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [[ $word == -- ]] && return
        # Only words that the help lists are passed back, so completing never runs a command.
        if [[ $word != -* && $help == *$'\n'"  ${verb[*]}${verb[*]:+ }$word "* ]]; then
            verb+=("$word")
            help=$("$1" "${verb[@]}" --help 2>/dev/null | sed '/^Example:/,/^$/d')
        fi
    done
    if [[ $previous == -* && $help =~ $'\n'\ \ (-.,\ |\ {4})?"$previous"(,\ --[a-z-]+)?\ [^\ ] ]]; then
        return
    elif [[ $current == -* ]]; then
        choices=$(sed -nE 's/^  (-., | {4})(--[a-z-]+).*/\2/p' <<<"$help")
    else
        choices=$(sed -nE "s/^  ${verb[*]}${verb[*]:+ }([a-z]+) .*/\\1/p" <<<"$help" | uniq)
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

complete -o default -F _baton baton

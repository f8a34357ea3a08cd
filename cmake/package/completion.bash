# shellcheck shell=bash
# Commands, options and their values come from the program's own help, so they cannot go stale.
_mostree() {
    local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} choices
    if ((COMP_CWORD == 1)); then
        choices=$("$1" --help | awk '/^  [a-z]/ {print $1}')
    elif [[ $word == -* ]]; then
        choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | awk '/^  --/ {print $1}')
    elif [[ $before == bench ]]; then
        choices=$("$1" bench --help | awk 'NR == 1 {gsub(/\|/, " ", $4); print $4}')
    else
        choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null |
            awk -v option="$before" '$1 == option && $2 ~ /\|/ {gsub(/\|/, "\n", $2); print $2}' | grep -x '[a-z0-9]*')
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _mostree mostree

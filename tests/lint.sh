#!/bin/bash
# Lints the files given, or all of them. clang-tidy needs a finished build in $BATON_BUILD.
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
build=$(realpath -m -- "${BATON_BUILD:-$root/build}")
python=${PYTHON:-/usr/bin/python3}

files=()
if (($#)); then
    mapfile -t files < <(realpath -e --relative-to="$root" -- "$@")
    ((${#files[@]} == $#)) || exit 64
    cd "$root"
else
    cd "$root"
    mapfile -t files < <(find . \( -name .git -o -path './build*' -o -path "./${build#"$root"/}" \
        -o -name __pycache__ \) -prune -o -type f -printf '%P\n' | sort)
fi

formatted=() compiled=() shell=() scripts=() typed=()
for file in "${files[@]}"; do
    case $file in
    *.c) formatted+=("$file") compiled+=("$file") ;;
    *.h | *.cc | *.cpp) formatted+=("$file") ;;
    *.sh | *.bash) shell+=("$file") ;;
    tests/*.py) scripts+=("$file") ;;
    *.py) scripts+=("$file") typed+=("$file") ;;
    *)
        case $(head -c 40 -- "$file" | tr -d '\0' | head -n 1) in
        '#!'*python*) scripts+=("$file") ;;
        '#!'*sh*) shell+=("$file") ;;
        esac
        ;;
    esac
done

tidy() {
    if [[ ! -f $build/compile_commands.json ]]; then
        echo "clang-tidy needs a build in $build; set BATON_BUILD to name another." >&2
        return 1
    fi
    printf '%s\0' "$@" | xargs -0 -n 4 -P "$(nproc)" clang-tidy --quiet -p "$build" 2>&1 |
        sed -E '/^[0-9]+ warnings? generated\.$/d'
}

failed=()
# check NAME COUNT COMMAND...: runs COMMAND unless it has no files.
check() {
    local name=$1 count=$2
    shift 2
    ((count)) || return 0
    echo "$name: $count files"
    "$@" || failed+=("$name")
}

check clang-format ${#formatted[@]} clang-format --dry-run --Werror "${formatted[@]}"
check shellcheck ${#shell[@]} shellcheck --external-sources "${shell[@]}"
check flake8 ${#scripts[@]} "$python" -m flake8 "${scripts[@]}"
check mypy ${#typed[@]} "$python" -m mypy --no-error-summary --cache-dir "$build/mypy" "${typed[@]}"
check clang-tidy ${#compiled[@]} tidy "${compiled[@]}"

if ((${#failed[@]})); then
    echo "Lint failed: ${failed[*]}" >&2
    exit 1
fi

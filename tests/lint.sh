#!/bin/bash
# Lints the files given, or all of them. clang-tidy needs a finished build in $BATON_BUILD.
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
build=$(realpath -m -- "${BATON_BUILD:-$root/build}")
python=${PYTHON:-/usr/bin/python3}
PATH=$PATH:/usr/local/go/bin

files=()
if (($#)); then
    mapfile -t files < <(realpath -e --relative-to="$root" -- "$@")
    ((${#files[@]} == $#)) || exit 64
    cd "$root"
else
    cd "$root"
    mapfile -t files < <(find . \( -name .git -o -path './build*' -o -path "./${build#"$root"/}" \
        -o -name __pycache__ -o -name .mypy_cache -o -path ./client/java/target \
        -o -path ./client/python/build \) -prune -o -type f -printf '%P\n' | sort)
fi

formatted=() compiled=() shell=() scripts=() typed=() strict=() go=() java=() page=()
for file in "${files[@]}"; do
    case $file in
    *.c) formatted+=("$file") compiled+=("$file") ;;
    *.h | *.cc | *.cpp) formatted+=("$file") ;;
    *.sh | *.bash) shell+=("$file") ;;
    tests/*.py) scripts+=("$file") ;;
    client/python/*.py) scripts+=("$file") strict+=("$file") ;;
    *.js) page+=("$file") ;;
    *.go) go+=("$file") ;;
    *.java) java+=("$file") ;;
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

go_format() {
    local changes
    changes=$("$(go env GOROOT)/bin/gofmt" -s -d "$@") && [[ -z $changes ]] && return
    echo "$changes"
    return 1
}

# in_go_modules COMMAND...: runs it on the client, and on its driver.
in_go_modules() {
    local module code=0
    for module in client/go tests/clients/go; do
        (cd "$module" && "$@" ./...) || code=1
    done
    return $code
}

# A release of staticcheck works with only a few releases of Go.
staticcheck() {
    local version
    case $(go env GOVERSION) in
    go1.19* | go1.2[0-2]*) version=v0.4.7 ;;
    go1.2[34]*) version=v0.6.1 ;;
    go1.25*) version=v0.7.0 ;;
    *) version=v0.8.2 ;;
    esac
    local folder=$build/staticcheck/$version
    [[ -x $folder/staticcheck ]] ||
        GOBIN=$folder go install "honnef.co/go/tools/cmd/staticcheck@$version" || return
    in_go_modules "$folder/staticcheck"
}

# The files need each other, so all are compiled whichever were named.
java_compile() {
    local jars
    jars=$(printf '/usr/share/java/%s.jar:' gson junit-jupiter-api junit-platform-commons \
        apiguardian-api opentest4j)
    mkdir -p "$build/javac"
    # Debian's jars name others that need not be installed, hence -path.
    find client/java tests/clients/java -name '*.java' -print0 |
        xargs -0 javac -J-XX:TieredStopAtLevel=1 --release 17 -encoding UTF-8 -Xlint:all,-path \
            -Werror -cp "${jars%:}" -d "$build/javac"
}

java_style() {
    JAVA_ARGS=-XX:TieredStopAtLevel=1 checkstyle -c client/java/checkstyle.xml "$@" |
        sed -E '/^(Starting audit...|Audit done.)$/d'
}

# Only Debian's own node finds Debian's modules by itself.
page_style() {
    NODE_PATH=/usr/share/nodejs eslint --format unix --max-warnings 0 "$@"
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
check "mypy --strict" ${#strict[@]} "$python" -m mypy --strict --no-error-summary \
    --config-file= --cache-dir "$build/mypy-strict" client/python/src client/python/examples
check gofmt ${#go[@]} go_format "${go[@]}"
check "go vet" ${#go[@]} in_go_modules go vet
check staticcheck ${#go[@]} staticcheck
check javac ${#java[@]} java_compile
check checkstyle ${#java[@]} java_style "${java[@]}"
check eslint ${#page[@]} page_style "${page[@]}"
check clang-tidy ${#compiled[@]} tidy "${compiled[@]}"

if ((${#failed[@]})); then
    echo "Lint failed: ${failed[*]}" >&2
    exit 1
fi

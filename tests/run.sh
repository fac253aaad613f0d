#!/bin/sh
# Installs what is missing, builds with sanitizers, lints, and runs the tests.
# BATON_TEST_ALL=1 adds the long ones, and BATON_TEST_STORE=mysql or postgres runs all on that one.
# Arguments go to pytest, as in: tests/run.sh -k sandbox
set -eu

cd -- "$(dirname -- "$0")/.."
BATON_BUILD=${BATON_BUILD:-$PWD/build-test}
export BATON_BUILD

step() {
    printf '\n== %s\n' "$1"
}

# Exit 69 means a system without apt, where the packages may be present under other names.
deploy/install-deps.sh --tests || [ $? -eq 69 ]

step "Build"
cmake -S . -B "$BATON_BUILD" -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Debug \
    -DCMAKE_C_FLAGS_DEBUG="-O1 -g" -DBATON_TESTS=ON -DBATON_WERROR=ON \
    -DBATON_SANITIZE=address,undefined
cmake --build "$BATON_BUILD"

# Without that history, this says so, and the upgrade tests are skipped.
step "Build the last release, for the upgrade tests"
tests/upgrade/build-release e2e79b9 2>"$BATON_BUILD/release.log" || {
    code=$?
    tail -n 30 "$BATON_BUILD/release.log"
    [ $code -eq 69 ]
}

step "Unit tests"
(cd "$BATON_BUILD" && ctest --output-on-failure --no-tests=error --parallel "$(nproc)")

# Alone on the machine, because it also judges whether answers come in time.
if [ $# -eq 0 ]; then
    step "Fault campaign"
    for store in ${BATON_TEST_STORE:-mysql postgres}; do
        tests/chaos/run --seconds 30 --seed 1 --store "$store" || [ $? -eq 69 ]
    done
    step "Simulation"
    tests/sim/run --seconds 15 --seed 1
fi

# The linters take only the time that the system tests leave idle. The kernel may share the cores out
# by session first, so theirs is given the least weight too.
linter=
if [ "${BATON_LINT:-yes}" != no ]; then
    setsid sh -c 'echo 19 2>/dev/null >/proc/self/autogroup; exec nice -n 19 tests/lint.sh' \
        >"$BATON_BUILD/lint.log" 2>&1 &
    linter=$!
    trap 'kill -TERM "-$linter" 2>/dev/null || :' EXIT
    trap 'exit 130' HUP INT TERM
fi

step "System tests"
# These spend most of their time waiting for leases to run out, hence more workers than cores.
workers=$(($(nproc) * 5 / 2))
[ "$workers" -le 12 ] || workers=12
[ -z "${BATON_TEST_REDIS:-}" ] || workers=0
code=0
# Debian's own interpreter: another python3 on PATH would not see Debian's modules.
"${PYTHON:-/usr/bin/python3}" -m pytest -q -n "${BATON_TEST_WORKERS:-$workers}" "$@" || code=$?

if [ -n "$linter" ]; then
    step "Lint"
    wait "$linter" || code=1
    trap - EXIT
    cat "$BATON_BUILD/lint.log"
fi
exit $code

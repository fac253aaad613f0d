#!/bin/sh
# Installs what is missing, builds baton, and compares its locking strategies in a sandbox.
# Arguments go to `baton compare`, as in: deploy/quickstart.sh --html report.html
set -eu

root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
build=$root/build

store=
case " $* " in
*" --store postgres "* | *" --store=postgres "*) store=--postgres ;;
esac
# Exit 69 means a system without apt, where the packages may be present under other names.
"$root/deploy/install-deps.sh" $store || [ $? -eq 69 ]

echo "Building in $build, which takes about a minute" >&2
cmake -S "$root" -B "$build" --log-level=WARNING >/dev/null
cmake --build "$build" --parallel "$(nproc)" >/dev/null || cmake --build "$build" >&2

echo "Running: build/bin/baton compare --sandbox 3 $*" >&2
exec "$build/bin/baton" compare --sandbox 3 "$@"

#!/bin/sh
# Builds baton_VERSION_ARCH.deb from the working tree, and prints its path.
set -eu

root=$(CDPATH='' cd -- "$(dirname -- "$0")/../.." && pwd)
case ${1:-} in
-*) echo "usage: $0 [OUTPUT_FOLDER]   (default: build)" && exit 64 ;;
esac
out=$(realpath -m -- "${1:-$root/build}")

"$root/deploy/install-deps.sh" --deb
version=$(sed -n 's/^project(baton VERSION \([0-9.]*\).*/\1/p' "$root/CMakeLists.txt")
if [ -n "${DEBEMAIL:-}" ]; then
    maintainer="${DEBFULLNAME:-baton maintainers} <$DEBEMAIL>"
elif ! maintainer=$(git -C "$root" log -1 --format='%an <%ae>'); then
    echo "Outside a git checkout, name the package's maintainer in DEBEMAIL." >&2
    exit 64
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' HUP INT TERM
mkdir -p "$work/baton" "$out"
cd "$root"
cp -R CMakeLists.txt client cmake common conf daemon deploy docs proto "$work/baton"
cd "$work/baton"
cp -R deploy/debian debian
maintainer=$maintainer perl -pi -e 's/\@maintainer\@/$ENV{maintainer}/' debian/control
cat >debian/changelog <<END
baton ($version) unstable; urgency=medium

  * Release $version.

 -- $maintainer  $(date -R -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
END
DEB_BUILD_OPTIONS="noautodbgsym ${DEB_BUILD_OPTIONS:-}" dpkg-buildpackage --build=binary --no-sign >&2
package=baton_${version}_$(dpkg --print-architecture).deb
cp "$work/$package" "$out"
echo "$out/$package"

#!/bin/sh
# Makes a minimal Debian 12 image with debootstrap, for hosts that can pull no image.
set -eu

case ${1:-} in
-*)
    echo "usage: $0 [TAG]   (default: baton-base:bookworm; MIRROR overrides apt's Debian mirror)"
    exit 64
    ;;
esac
tag=${1:-baton-base:bookworm}

if [ "$(id -u)" -ne 0 ] || ! command -v debootstrap >/dev/null; then
    echo "Run this as root, after: apt-get install debootstrap" >&2
    exit 69
fi
# shellcheck disable=SC2016 # apt expands it
mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
if [ -z "$mirror" ]; then
    echo "apt knows no Debian mirror here. Run apt-get update, or set MIRROR." >&2
    exit 69
fi

tree=$(mktemp -d)
trap 'rm -rf --one-file-system "$tree"' EXIT
trap 'exit 130' HUP INT TERM
chmod 755 "$tree"
debootstrap --variant=minbase bookworm "$tree" "$mirror" >&2

# As in Debian's own images: installing a package starts no service, and waits for no disk.
printf '#!/bin/sh\nexit 101\n' >"$tree/usr/sbin/policy-rc.d"
chmod 755 "$tree/usr/sbin/policy-rc.d"
echo force-unsafe-io >"$tree/etc/dpkg/dpkg.cfg.d/unsafe-io"
rm -rf "$tree"/var/cache/apt/archives/*.deb "$tree"/var/lib/apt/lists/*_*
tar -C "$tree" -c . | docker import --change 'CMD ["/bin/bash"]' - "$tag"

#!/bin/sh
# Installs the Debian packages that the build and the sandbox need.
set -eu

usage() {
    echo "usage: $0 [--postgres] [--tests] [--matrix] [--bench] [--deb] [--list]"
    echo "  --postgres also PostgreSQL's server, for a sandbox with --store postgres"
    echo "  --tests    also what tests/run.sh needs: test frameworks, linters, a browser, Go, Java"
    echo "  --matrix   also what tests/matrix/run needs to make its roots"
    echo "  --bench    the tests' packages, and what tests/bench/run compares baton with"
    echo "  --deb      also what builds and checks the Debian package"
    echo "  --list     print the packages and install nothing"
}

build="gcc libc6-dev make cmake ninja-build pkg-config libhiredis-dev libevent-dev
    libprotobuf-c-dev protobuf-c-compiler protobuf-compiler libconfig-dev libjson-c-dev
    libcsv-dev libssl-dev uthash-dev libsystemd-dev libmicrohttpd-dev libgnutls28-dev libpq-dev"
mariadb="mariadb-server-core mariadb-client-core"
tests="g++ libcmocka-dev python3-pytest python3-pytest-xdist
    python3-pytest-timeout python3-redis python3-pymysql python3-protobuf clang-format clang-tidy
    shellcheck flake8 mypy faketime tmux procps openssl chromium nftables iproute2 clang
    libclang-rt-dev git groff-base prometheus liblua5.1-0-dev galera-4 haproxy curl jq strace
    python3-jsonschema python3-build python3-setuptools python3-wheel python3-venv python3-pip
    default-jdk-headless maven libmaven-compiler-plugin-java libmaven-jar-plugin-java
    libmaven-resources-plugin-java libsurefire-java libgoogle-gson-java libmariadb-java junit5
    checkstyle ca-certificates chromium-driver python3-selenium eslint python3-psycopg2
    pgbouncer"
matrix="debootstrap debian-archive-keyring rsync"
bench="etcd-server etcd-client hyperfine"
deb="build-essential debhelper lintian"

with_tests=false
with_postgres=false
extra=
list_only=false
for argument in "$@"; do
    case $argument in
    --postgres) with_postgres=true ;;
    --tests) with_tests=true ;;
    --matrix) extra="$extra $matrix" ;;
    --bench) with_tests=true extra="$extra $bench" ;;
    --deb) extra="$extra $deb" ;;
    --list) list_only=true ;;
    -h | --help) usage && exit 0 ;;
    *) usage >&2 && exit 64 ;;
    esac
done

have() {
    PATH="$PATH:/usr/sbin:/usr/libexec:/usr/local/go/bin" command -v "$1" >/dev/null
}

# A server that is already here serves the sandbox, wherever it came from.
wanted="$build $extra"
if $with_tests; then
    wanted="$wanted $tests"
    if $list_only || ! have go; then
        wanted="$wanted golang-go"
    fi
fi
if $list_only || ! { have redis-server || have valkey-server; }; then
    wanted="$wanted redis-server"
fi
if $list_only || ! { have mariadbd || have mysqld; } ||
    { $with_tests && have mariadbd && ! have mariadb; }; then
    wanted="$wanted $mariadb"
fi
if $with_postgres || $with_tests; then
    if $list_only || ! { have initdb || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1; }; then
        wanted="$wanted postgresql"
    fi
fi
# Oracle's client library serves as well as MariaDB's, and the two packages conflict.
if $list_only || ! have mysql_config; then
    wanted="$wanted default-libmysqlclient-dev"
fi

if $list_only; then
    echo "$wanted" | xargs -n 1
    exit 0
fi
if ! have apt-get; then
    echo "This script knows apt only. Install your system's equivalents of:" >&2
    echo "$wanted" | xargs >&2
    exit 69
fi

installed=$(dpkg-query --show --showformat '${db:Status-Status} ${Package}\n')
missing=
for package in $wanted; do
    echo "$installed" | grep -qxF "installed $package" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" -ne 0 ]; then
    echo "These packages are missing:$missing" >&2
    if ! have sudo; then
        echo "There is no sudo here. Run this as root, then try again: $0 $*" >&2
        exit 77
    fi
    echo "Installing them needs root, so this script now runs itself through sudo." >&2
    exec sudo -- "$0" "$@"
fi

echo "Installing:$missing" >&2

# The sandbox and the tests start servers of their own, so Debian's services are not wanted.
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ] && [ ! -L $policy ]; then
    trap 'rm -f $policy' EXIT
    trap 'exit 130' HUP INT TERM
    printf '#!/bin/sh\nexit 101\n' >$policy
    chmod 755 $policy
fi

export DEBIAN_FRONTEND=noninteractive
apt-get -qq update || echo "apt-get update failed; trying with the package lists at hand." >&2
# shellcheck disable=SC2086 # a list of words
apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 install --no-install-recommends \
    --no-remove $missing >&2

for package in $missing; do
    case $package in
    redis-server | prometheus | haproxy | etcd-server | postgresql | pgbouncer)
        service=$package
        [ "$package" != etcd-server ] || service=etcd
        if have systemctl && systemctl --quiet disable "$service" 2>/dev/null; then
            echo "The $service service is off. To use it: systemctl enable --now $service" >&2
        fi
        ;;
    esac
done

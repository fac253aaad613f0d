# shellcheck shell=sh disable=SC2154 # the parts of the script share their variables
# The role `daemon`. An installed baton is left as it is: upgrading is a step of its own.
daemon_prepare() {
    if ! command -v batond >/dev/null; then
        [ -e "$work/package" ] ||
            stop 69 "baton is not installed here, and this script carries no package. Install it" \
                "and run this again, or use baton init DIR --renew --package FILE."
        base64 -d "$work/package" >"$work/baton.deb"
        install_package "$work/baton.deb"
    fi
    # What the package does, for an install from source.
    if ! getent passwd batond >/dev/null; then
        systemd-sysusers
    fi
    [ -d /etc/baton/cron ] || install -d -m 755 /etc/baton/cron
    [ -d /etc/baton/secrets ] || install -d -m 700 /etc/baton/secrets
    systemctl daemon-reload
}

daemon_files() {
    for name in ca.pem cert.pem redis-ca.pem mysql-ca.pem; do
        [ ! -e "$work/$name" ] || "$1" $name /etc/baton/$name root:root 644
    done
    [ ! -e "$work/key.pem" ] || "$1" key.pem /etc/baton/key.pem root:batond 640
    "$1" app.token /etc/baton/app.token root:baton 640
    "$1" admin.token /etc/baton/admin.token root:batond 640
    "$1" read.token /etc/baton/read.token root:batond 640
    "$1" redis.password /etc/baton/secrets/redis root:root 600 batond
    "$1" mysql.password /etc/baton/secrets/mysql root:root 600 batond
    "$1" batond.conf /etc/baton/batond.conf root:batond 640 batond
    "$1" client.conf /etc/baton/client.conf root:root 644
}

is_ready() {
    env -i PATH="$PATH" BATON_CONFIG=/etc/baton/client.conf baton status --servers "$server" \
        >/dev/null 2>"$work/status"
}

daemon_start() {
    if ! restarted batond; then
        control reload batond
        say "reloaded batond"
    fi
    if [ -n "$waits_for" ] && ! is_ready; then
        say "batond runs, and can be ready only once $waits_for is set up"
        return
    fi
    deadline=$(($(date +%s) + 30))
    until is_ready; do
        if [ "$(date +%s)" -ge $deadline ]; then
            cat "$work/status" >&2
            stop 69 "batond is not ready, for the reason above. It keeps trying; to check, run" \
                "this again. baton doctor looks closer at the stores."
        fi
        sleep 0.2
    done
    say "batond is ready"
}

# shellcheck shell=sh disable=SC2154 # the parts of the script share their variables
# The role `redis` takes a whole server, so that must be unused. `local_redis` only adds a user.
use_existing_redis="No setting was changed. Use baton init DIR with --existing-redis."

redis_prepare() {
    has_service redis-server || install_package redis-server
    if redis-server --version | grep -q ' v=6\.0\.'; then # it knows neither of these forms
        sed -i 's/ &lock:\*//; s/^bind .*/bind 0.0.0.0/' "$work/redis.conf"
    fi
    [ ! -e "$record/role-redis" ] || return 0
    if dpkg --verify redis-server | grep -q ' /etc/redis/redis.conf$'; then
        stop 78 "the Redis here has settings of its own. $use_existing_redis"
    fi
    control start redis-server
    redis-cli INFO 2>&1 | tr -d '\r' >"$work/info"
    if ! grep -qx connected_clients:1 "$work/info" || grep -q '^db[0-9]*:' "$work/info"; then
        stop 78 "the Redis here is in use: it has keys, clients or a password. $use_existing_redis"
    fi
}

redis_files() {
    "$1" ca.pem /etc/redis/ca.pem root:root 644
    "$1" cert.pem /etc/redis/cert.pem root:root 644
    "$1" key.pem /etc/redis/key.pem root:redis 640
    "$1" redis.conf /etc/redis/redis.conf redis:redis 640 redis-server
}

# A restart would begin a new epoch. The socket works also when the old certificate has expired.
redis_start() {
    if restarted redis-server; then return; fi
    password=$(sed -n 's/^user baton-reload on >\([^ ]*\).*/\1/p' "$work/redis.conf")
    answer=$(REDISCLI_AUTH=$password redis-cli -s /run/redis/redis-server.sock --user baton-reload \
        CONFIG SET tls-cert-file /etc/redis/cert.pem 2>&1) || true
    [ "$answer" = OK ] ||
        stop 69 "Redis has not read its certificate anew: $answer. Mend that, or restart it."
    say "reloaded Redis's certificate"
}

local_redis_prepare() {
    has_service redis-server || install_package redis-server
    if redis-server --version | grep -q ' v=6\.0\.'; then
        sed -i 's/ &lock:\*//' "$work/redis.acl"
    fi
    control start redis-server
    [ ! -e "$record/role-local_redis" ] || return 0
    users=$(redis-cli ACL USERS 2>&1) || true
    echo "$users" | grep -qx default ||
        stop 78 "cannot add a user to the Redis at 127.0.0.1:6379: $users. $use_existing_redis"
    if echo "$users" | grep -qx baton || redis-cli CONFIG GET aclfile | sed 1d | grep -q .; then
        stop 78 "the Redis here has a user baton already, or an aclfile. $use_existing_redis"
    fi
}

local_redis_files() {
    "$1" redis.acl /etc/redis/redis.conf redis:redis 640 acl
}

local_redis_start() {
    restarted redis-server || true
    [ -e "$record/stale-acl" ] || return 0
    answer=$(sed 's/^user baton/ACL SETUSER baton reset/' "$work/redis.acl" | redis-cli 2>&1) ||
        true
    # With the user `default` off, only a restart can give Redis the line.
    [ "$answer" = OK ] || REDISCLI_AUTH=$(cat "$work/redis.password") redis-cli --user baton TIME \
        2>/dev/null | grep -qx '[0-9][0-9]*' ||
        stop 69 "Redis does not take the user baton from this script: $answer. Restart Redis," \
            "which then reads it from redis.conf, and run this again."
    rm "$record/stale-acl"
    say "added the user baton to Redis"
}

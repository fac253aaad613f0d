#!/bin/sh
# What compose.yaml runs besides baton: the stores, with least privileges, and their passwords.
set -eu
umask 077

make_secrets() {
    for file in /secrets/redis /secrets/mysql /token/token; do
        if [ ! -s $file ]; then
            od -A n -N 24 -t x1 /dev/urandom | tr -d ' \n' >$file.new
            mv $file.new $file
        fi
    done
}

run_redis() {
    cat >/tmp/redis.conf <<END
dir /data
appendonly yes
user default off
user baton on >$(cat /secrets/redis) ~lock:* &lock:* +info +publish +subscribe +eval +evalsha +time +scan +get +mget +set +del +exists +pttl +pexpire +pexpireat +hget +hmget +hgetall +hset +hsetnx +hincrby +hdel +zadd +zrem +zcard +zscore +zrange +zrangebyscore +rpush +lpop +lindex +lrange
END
    exec redis-server /tmp/redis.conf
}

run_mysql() {
    # Under another name first, so that a set-up that was cut short is done again.
    if [ ! -d /data/mysql ]; then
        rm -rf /data/new
        mariadb-install-db --no-defaults --datadir=/data/new --skip-test-db --skip-name-resolve \
            --force --auth-root-socket-user=baton >/dev/null
        mv /data/new /data/mysql
    fi
    cat >/tmp/init.sql <<END
CREATE DATABASE IF NOT EXISTS baton;
CREATE OR REPLACE USER baton@'%' IDENTIFIED BY '$(cat /secrets/mysql)';
GRANT SELECT, INSERT, UPDATE, DELETE, CREATE ON baton.* TO baton@'%';
END
    exec mariadbd --no-defaults --datadir=/data/mysql --socket=/tmp/mysql.sock --skip-name-resolve \
        --max-connections=1000 --init-file=/tmp/init.sql
}

case ${1:-} in
secrets) make_secrets ;;
redis) run_redis ;;
mysql) run_mysql ;;
*) echo "usage: $0 secrets|redis|mysql" >&2 && exit 64 ;;
esac

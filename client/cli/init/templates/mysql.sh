# shellcheck shell=sh disable=SC2154 # the parts of the script share their variables
# The role `mysql` opens a server to the network, so that must be unused. `local_mysql` only adds a
# database and an account.
use_existing_mysql="No setting was changed. Use baton init DIR with --existing-mysql."

sql() {
    mariadb --protocol=socket --batch --skip-column-names "$@"
}

# Debian enables this unit, which takes port 3306 on every address, whatever the settings say.
drop_socket_unit() {
    if systemctl --quiet is-enabled mariadb.socket 2>/dev/null; then
        mark_stale mariadb
        systemctl --quiet disable --now mariadb.socket
    fi
}

# claim_mysql ROLE CONDITION: refuses a server with an account baton, or with such a database.
claim_mysql() {
    if ! has_service mariadb; then
        install_package mariadb-server
        drop_socket_unit
    fi
    [ ! -e "$record/role-$1" ] || return 0
    control start mariadb
    found=$(sql -e "SELECT CONCAT('the database ', schema_name) FROM information_schema.schemata
        WHERE $2 UNION SELECT 'an account baton' FROM mysql.user WHERE user = 'baton' LIMIT 1") ||
        stop 78 "root cannot log in to the MariaDB here. $use_existing_mysql"
    [ -z "$found" ] || stop 78 "the MariaDB here is in use: it has $found. $use_existing_mysql"
}

# Only when the statements are new, so that an account that the operator has altered stays so.
grant() {
    accounts=$(sql -e "SELECT COUNT(*) FROM mysql.user WHERE user = 'baton'")
    wanted=$(sum <"$work/grants.sql")
    [ "$accounts" -eq 0 ] || [ "$wanted" != "$(cat "$record/granted" 2>/dev/null)" ] || return 0
    sed '/^CREATE USER/{h;s/USER/USER IF NOT EXISTS/p;g;s/^CREATE/ALTER/}' "$work/grants.sql" | sql
    echo "$wanted" >"$record/granted"
    say "added the database and the account baton to MariaDB"
}

mysql_prepare() {
    claim_mysql mysql \
        "schema_name NOT IN ('information_schema', 'mysql', 'performance_schema', 'sys')"
}

mysql_files() {
    "$1" ca.pem /etc/mysql/ca.pem root:root 644
    "$1" cert.pem /etc/mysql/cert.pem root:root 644
    "$1" key.pem /etc/mysql/key.pem root:mysql 640
    "$1" mariadb.cnf /etc/mysql/mariadb.conf.d/90-baton.cnf root:root 644 mariadb
}

mysql_start() {
    drop_socket_unit
    if ! restarted mariadb; then
        sql -e 'FLUSH LOCAL SSL'
        say "reloaded MariaDB's certificate"
    fi
    grant
}

local_mysql_prepare() {
    claim_mysql local_mysql "schema_name = 'baton'"
}

local_mysql_files() {
    :
}

local_mysql_start() {
    restarted mariadb || true
    grant
}

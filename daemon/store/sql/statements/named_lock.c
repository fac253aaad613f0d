#include "daemon/store/sql/named_lock.h"

#include <openssl/sha.h>
#include <stdio.h>

#include "daemon/store/sql/statements/clauses.h"

/* GET_LOCK's names are server-wide, short, and not case-sensitive everywhere, and an advisory lock
 * has a number. So this is a hash of all three parts. */
static sql_literal literal_of(named_lock_id which)
{
    unsigned char digest[SHA256_DIGEST_LENGTH];
    buffer text = {0};
    buffer_printf(&text, "%s\n%s\n%s", which.database, which.kind, which.name);
    SHA256((const unsigned char *)buffer_text(&text), text.size, digest);

    buffer_clear(&text);
    buffer_hex(&text, digest, sizeof digest);
    sql_literal literal;
    snprintf(literal.text, sizeof literal.text, SQL_EITHER("'%s'", "x'%.16s'::bigint"),
             buffer_text(&text), buffer_text(&text));
    buffer_free(&text);
    return literal;
}

static db_status await_advisory_lock(db *connection, named_lock_id which, int wait_s, bool *won)
{
    db_status status =
        db_run(connection, "SET LOCAL lock_timeout = %d; SELECT pg_advisory_lock(%s)",
               wait_s * 1000 + DEADLOCK_CHECK_MS, literal_of(which).text);
    *won = status == DB_OK;
    /* The time can run out just as the lock is granted, and no error takes a session's lock. */
    return status == DB_BUSY ? store_release_named_lock(connection, which) : status;
}

db_status store_take_named_lock(db *connection, named_lock_id which, int wait_s, bool *won)
{
    *won = false;
    if (db_is_pooled(connection))
        return DB_OK;
    if (db_kind(connection) == SQL_POSTGRES && wait_s > 0)
        return await_advisory_lock(connection, which, wait_s, won);
    int64_t answer = 0;
    db_status status = db_number(
        connection, &answer,
        "SELECT " SQL_EITHER("GET_LOCK(", "pg_try_advisory_lock(") "%s" SQL_ON_MYSQL(", %d") ")",
        literal_of(which).text, wait_s);
    *won = answer != 0;
    return status;
}

db_status store_release_named_lock(db *connection, named_lock_id which)
{
    return db_run(connection, SQL_EITHER("DO RELEASE_LOCK", "SELECT pg_advisory_unlock") "(%s)",
                  literal_of(which).text);
}

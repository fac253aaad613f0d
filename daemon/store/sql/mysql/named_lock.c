#include "daemon/store/sql/named_lock.h"

#include <openssl/sha.h>

#include "common/sql/db.h"

/* GET_LOCK's names are server-wide, short, and not case-sensitive everywhere, so this is a hash of
 * all three parts. */
static sql_literal literal_of(named_lock_id which)
{
    unsigned char digest[SHA256_DIGEST_LENGTH];
    buffer text = {0};
    buffer_printf(&text, "%s\n%s\n%s", which.database, which.kind, which.name);
    SHA256((const unsigned char *)buffer_text(&text), text.size, digest);

    buffer_clear(&text);
    buffer_hex(&text, digest, sizeof digest);
    sql_literal literal = sql_name(buffer_text(&text));
    buffer_free(&text);
    return literal;
}

db_status store_take_named_lock(db *connection, named_lock_id which, int wait_s, bool *won)
{
    int64_t answer = 0;
    db_status status =
        db_number(connection, &answer, "SELECT GET_LOCK(%s, %d)", literal_of(which).text, wait_s);
    *won = answer != 0;
    return status;
}

db_status store_release_named_lock(db *connection, named_lock_id which)
{
    return db_run(connection, "DO RELEASE_LOCK(%s)", literal_of(which).text);
}

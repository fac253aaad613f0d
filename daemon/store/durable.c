#include "daemon/store/durable.h"

db_status db_make_durable(db *connection)
{
    db_rollback(connection);
    /* A row for each connection, and none that lasts: nobody waits for another's lock, and nothing
     * can collide with a backup that is being restored. */
    db_status status = db_run(connection, "START TRANSACTION; "
                                          "INSERT INTO baton_flushes VALUES (CONNECTION_ID()); "
                                          "DELETE FROM baton_flushes WHERE id = CONNECTION_ID(); "
                                          "COMMIT");
    /* A server turns read-only only once the commits under way have ended. */
    return status == DB_FAILED && db_error_is_read_only(connection) ? DB_OK : status;
}

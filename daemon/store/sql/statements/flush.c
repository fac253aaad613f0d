#include "daemon/store/sql/statements/flush.h"

#include <inttypes.h>

#include "common/random.h"
#include "daemon/store/sql/statements/clauses.h"

#define WITHOUT_WAITING                                                                            \
    SQL_EITHER("/*M! SET STATEMENT lock_wait_timeout = 0 FOR */ ",                                 \
               "LOCK baton_flushes IN ROW EXCLUSIVE MODE NOWAIT;")

/* A row of its own, which does not last: nobody waits for another's lock, on any member of a
 * cluster, and nothing can collide with a backup that is being restored. */
db_status commit_a_flush(db *connection)
{
    uint64_t id = 0;
    random_bytes(&id, sizeof id);
    id &= INT64_MAX;
    return db_run(connection,
                  "START TRANSACTION; " WITHOUT_WAITING "INSERT INTO baton_flushes VALUES (%" PRIu64
                  "); "
                  "DELETE FROM baton_flushes WHERE id = %" PRIu64 ";" SQL_COMMIT,
                  id, id);
}

/* Dials the servers of the settings for all of a daemon's pools, one attempt at a time and as
 * rarely as redial.h allows. For any thread. */
#pragma once

#include "common/database.h"
#include "daemon/store/sql/tls_copy.h"

typedef struct db_dialer db_dialer;

/* `config` outlives the dialer. */
db_dialer *db_dialer_new(const sql_settings *config);
void db_dialer_free(db_dialer *self);

/* As db_dial, to the server of that index. During a pause it fails as it did the last time. */
db *db_dialer_dial(db_dialer *self, size_t server, int64_t timeout_ms, failure *why) MUST_CHECK;
/* Takes over `tls`, and ends every pause. Does not block. */
void db_dialer_reload(db_dialer *self, tls_copy *tls);
/* Every later attempt fails at once. Does not block. */
void db_dialer_stop(db_dialer *self);

/* db_driver's functions on libpq. Every wait is a poll with a limit, since libpq's own have none.
 */
#pragma once

#include "common/sql/db.h"
#include "common/sql/handle.h"

db_dial_end pq_log_in(db *self, const db_dialing *how, failure *why);
bool pq_read_role(db *self, db_role *out, failure *why);
bool pq_prepare(db *self, const sql_settings *config, db_creator *create, failure *why);
db_status pq_send(db *self, const char *sql, row_reader *reader);
bool pq_roll_back(db *self);
void pq_close(db *self);

/* False if the time ran out first. */
bool pq_await(int socket, short events, int64_t timeout_ms) MUST_CHECK;

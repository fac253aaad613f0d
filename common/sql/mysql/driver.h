/* db_driver's functions on MariaDB's or Oracle's client library. */
#pragma once

#include <mysql.h>

#include "common/sql/db.h"
#include "common/sql/handle.h"

db_dial_end my_log_in(db *self, const db_dialing *how, failure *why);
bool my_read_role(db *self, db_role *out, failure *why);
bool my_prepare(db *self, const sql_settings *config, db_creator *create, failure *why);
db_status my_send(db *self, const char *sql, row_reader *reader);
bool my_roll_back(db *self);
void my_close(db *self);

db_status my_classify(unsigned error_number);
/* Sets `meaning`, `error` and `troubles`. */
db_status my_note_error(db *self, unsigned number, const char *said);

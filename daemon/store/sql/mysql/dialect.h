/* What is done wholly otherwise on MySQL. dialect.c says which store_ function each one serves. */
#pragma once

#include "common/embedded.h"
#include "daemon/store/sql/examine.h"

extern const embedded_file mysql_schema_files[];

bool on_mysql_prepare_session(db *connection, const sql_settings *config, failure *why);
db_status on_mysql_read_certificate_end(db *connection, int64_t *unix_s);
/* For when a backup has locked the tables. */
db_status on_mysql_flush_without_tables(db *connection);

void on_mysql_warn_if_lossy(db *connection);
void on_mysql_warn_if_unreplicated(db *connection);

void on_mysql_examine_server(const examination *self, size_t daemons);
bool on_mysql_examine_account(const examination *self);
void on_mysql_examine_tables(const examination *self);

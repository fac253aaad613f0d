/* What is done wholly otherwise on PostgreSQL. dialect.c says which store_ function each one
 * serves. */
#pragma once

#include "common/embedded.h"
#include "daemon/store/sql/examine.h"

extern const embedded_file postgres_schema_files[];

bool on_postgres_prepare_session(db *connection, const sql_settings *config, failure *why);
/* For when a backup has locked the tables. */
db_status on_postgres_flush_without_tables(db *connection);

void on_postgres_warn_if_lossy(db *connection);
void on_postgres_warn_if_unreplicated(db *connection);

void on_postgres_examine_server(const examination *self, size_t daemons);
bool on_postgres_examine_account(const examination *self);
void on_postgres_examine_tables(const examination *self);

#include "daemon/store/sql/cluster.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/mysql/clauses.h"

#define SELECT_CLUSTER "SELECT epoch, longest_ttl_ms, secret FROM baton_cluster WHERE id = 1"
#define SELECT_DAEMON                                                                              \
    "SELECT redis_database, redis_up, epoch, member_since, beat, stopped, id, node, "              \
    "redis_address, key_prefix, redis_run, mysql_server"

static void read_text(char *out, size_t size, const db_row *row, unsigned column)
{
    name_printable(out, size, db_row_text(row, column), row->sizes[column]);
}

static void read_cluster(void *context, const db_row *row)
{
    epoch_record *record = context;
    record->epoch = db_row_number(row, 0);
    record->longest_ttl_ms = db_row_number(row, 1);
    snprintf(record->secret, sizeof record->secret, "%s", db_row_text(row, 2));
}

static void read_daemon(const db_row *row, daemon_row *daemon)
{
    *daemon = (daemon_row){
        .redis_database = db_row_number(row, 0),
        .redis_up = db_row_number(row, 1) != 0,
        .epoch = db_row_number(row, 2),
        .member_since_ms = db_row_number(row, 3),
        .beat = db_row_number(row, 4),
        .stopped = db_row_number(row, 5) != 0,
        .mysql_server = db_row_number(row, 11),
    };
    read_text(daemon->id, sizeof daemon->id, row, 6);
    read_text(daemon->node, sizeof daemon->node, row, 7);
    read_text(daemon->redis_address, sizeof daemon->redis_address, row, 8);
    read_text(daemon->key_prefix, sizeof daemon->key_prefix, row, 9);
    read_text(daemon->redis_run, sizeof daemon->redis_run, row, 10);
}

static void read_fact(void *context, const db_row *row)
{
    cluster_rows *rows = context;
    if (row->result == 0) {
        read_cluster(&rows->record, row);
        return;
    }
    if (row->result == 2) {
        rows->server = db_row_number(row, 0);
        return;
    }
    if (row->result == 3) { /* the members of a cluster count as one server */
        if (*db_row_text(row, 1) && strcmp(db_row_text(row, 1), "OFF") != 0)
            rows->server = 0;
        return;
    }
    rows->daemons = xrealloc(rows->daemons, rows->daemon_count + 1, sizeof *rows->daemons);
    read_daemon(row, &rows->daemons[rows->daemon_count++]);
}

db_status store_cluster_read(db *connection, const char *own_id, const char *other_id,
                             cluster_rows *out)
{
    *out = (cluster_rows){0};
    /* In this order, so that whoever raised the epoch that is read is among the rows. */
    return db_queryf(connection, read_fact, out,
                     SELECT_CLUSTER
                     "; " SELECT_DAEMON " FROM baton_daemons "
                     "WHERE (epoch > 0 AND NOT stopped) OR id IN (%s, %s) "
                     "ORDER BY member_since DESC, id; "
                     "SELECT @@global.server_id; SHOW GLOBAL VARIABLES WHERE Variable_name IN "
                     "('wsrep_on', 'group_replication_group_name')",
                     sql_name(own_id).text, sql_name(other_id).text);
}

static void add_listed(void *context, const db_row *row)
{
    listed_daemons *all = context;
    all->items = xrealloc(all->items, all->count + 1, sizeof *all->items);
    listed_daemon *next = &all->items[all->count++];
    read_daemon(row, &next->row);
    read_text(next->version, sizeof next->version, row, 12);
    next->silent_ms = MAX(db_row_number(row, 13), 0);
}

db_status store_cluster_list_daemons(db *connection, listed_daemons *out)
{
    *out = (listed_daemons){0};
    return db_query(connection,
                    SELECT_DAEMON ", version, TIMESTAMPDIFF(MICROSECOND, seen_at, NOW(6)) DIV 1000 "
                                  "FROM baton_daemons ORDER BY seen_at DESC LIMIT 1000",
                    add_listed, out);
}

db_status store_cluster_read_beat(db *connection, const char *id, int64_t *beat)
{
    return db_number(connection, beat, "SELECT beat FROM baton_daemons WHERE id = %s",
                     sql_name(id).text);
}

db_status store_cluster_create(db *connection, const char *secret)
{
    char fresh[EPOCH_SECRET_SIZE];
    random_hex(fresh, sizeof fresh);
    return db_run(connection,
                  SQL_REFUSE_IF_READ_ONLY
                  "INSERT INTO baton_cluster VALUES (1, 0, 0, %s) ON DUPLICATE KEY UPDATE id = id",
                  sql_name(*secret ? secret : fresh).text);
}

db_status store_cluster_catch_up(db *connection, const epoch_record *record, bool *done)
{
    /* A later epoch has a longest TTL of its own. */
    db_status status =
        db_run(connection,
               SQL_REFUSE_IF_READ_ONLY
               "UPDATE baton_cluster SET secret = IF(longest_ttl_ms = 0, %s, secret), "
               "longest_ttl_ms = GREATEST(longest_ttl_ms, %" PRId64 "), epoch = %" PRId64
               " WHERE id = 1 AND epoch <= %" PRId64,
               sql_name(record->secret).text, record->longest_ttl_ms, record->epoch, record->epoch);
    *done = db_affected(connection) == 1;
    return status;
}

db_status store_cluster_raise(db *connection, const epoch_raise *how, epoch_record *raised)
{
    const epoch_record *known = &how->beyond;
    db_status status =
        db_queryf(connection, read_cluster, raised,
                  SQL_REFUSE_IF_READ_ONLY
                  "UPDATE baton_cluster c, baton_daemons d SET c.epoch = GREATEST(c.epoch, %" PRId64
                  ") + 1, c.longest_ttl_ms = GREATEST(c.longest_ttl_ms, %" PRId64
                  "), d.epoch = %" PRId64 ", d.redis_run = %s WHERE c.id = 1 AND c.epoch = %" PRId64
                  " AND d.id = %s; " SELECT_CLUSTER,
                  known->epoch, known->longest_ttl_ms, known->epoch + 1,
                  sql_name(how->redis_run).text, how->stored_epoch, sql_name(how->daemon_id).text);
    if (db_affected(connection) == 0 || raised->epoch != known->epoch + 1)
        raised->epoch = 0;
    return status;
}

db_status store_cluster_write_daemon(db *connection, const daemon_row *row, bool is_new)
{
    buffer sql = {0};
    buffer_printf(&sql,
                  "%s baton_daemons SET redis_up = %d, epoch = %" PRId64 ", redis_run = %s, "
                  "member_since = %" PRId64 ", beat = %" PRId64
                  ", stopped = %d, mysql_server = %" PRId64 ", seen_at = NOW(6)",
                  is_new ? "INSERT INTO" : "UPDATE", row->redis_up, row->epoch,
                  sql_name(row->redis_run).text, row->member_since_ms, row->beat, row->stopped,
                  row->mysql_server);
    if (is_new) {
        buffer_printf(&sql,
                      ", node = %s, version = %s, redis_database = %" PRId64
                      ", key_prefix = %s, redis_address = ",
                      sql_name(row->node).text, sql_name(BATON_BUILD_VERSION).text,
                      row->redis_database, sql_name(row->key_prefix).text);
        sql_append_text(&sql, row->redis_address);
    }
    db_status status = db_run(connection, SQL_REFUSE_IF_READ_ONLY "%s%s id = %s", buffer_text(&sql),
                              is_new ? "," : " WHERE", sql_name(row->id).text);
    buffer_free(&sql);
    return status;
}

db_status store_cluster_prune_daemons(db *connection)
{
    return db_run(connection, "DELETE FROM baton_daemons WHERE seen_at < NOW(6) - INTERVAL 1 DAY");
}

void store_cluster_warn_if_lossy(db *connection)
{
    int64_t flush = 1;
    if (db_number(connection, &flush, "SELECT @@innodb_flush_log_at_trx_commit") == DB_OK &&
        flush != 1 && flush != 3)
        log_event(LEVEL_WARNING, "mysql_lossy",
                  "innodb_flush_log_at_trx_commit is %" PRId64 ": a crash of MySQL can lose "
                  "acknowledged jobs and repeat fencing tokens; set it to 1",
                  flush);
    int64_t unsynced = 0;
    if (db_number(connection, &unsynced, "SELECT @@log_bin AND @@sync_binlog <> 1") == DB_OK &&
        unsynced)
        log_event(LEVEL_WARNING, "mysql_lossy",
                  "sync_binlog is not 1: after a crash of MySQL its replicas can miss commits");
}

static void note_if_on(void *found, const db_row *row)
{
    *(bool *)found |= *db_row_text(row, 1) && strcmp(db_row_text(row, 1), "OFF") != 0;
}

void store_cluster_warn_if_unreplicated(db *connection)
{
    bool waits = false;
    if (db_query(connection,
                 "SHOW GLOBAL VARIABLES WHERE Variable_name IN ('wsrep_on', "
                 "'group_replication_group_name', 'rpl_semi_sync_master_enabled', "
                 "'rpl_semi_sync_source_enabled')",
                 note_if_on, &waits) == DB_OK &&
        !waits)
        log_event(LEVEL_WARNING, "mysql_lossy",
                  "this one of mysql.hosts waits for no replica, so a failover can lose "
                  "acknowledged jobs; turn on semi-synchronous replication");
}

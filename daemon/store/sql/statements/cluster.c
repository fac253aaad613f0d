#include "daemon/store/sql/cluster.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "daemon/store/sql/statements/clauses.h"

#define SELECT_RECORD "SELECT epoch, longest_ttl_ms, secret"
#define FROM_CLUSTER " FROM baton_cluster WHERE id = 1"
#define PARTITION_EPOCH "GREATEST(p.epoch, p.void_below)"
#define OF_TOTAL " FROM baton_partitions p WHERE p.total = %zu"
#define SELECT_DAEMON                                                                              \
    "SELECT redis_database, redis_up, epoch, member_since, beat, stopped, id, node, "              \
    "redis_address, key_prefix, redis_run, mysql_server"
/* What tells a server from a replica that takes writes. A standby of PostgreSQL's has the
 * identifier of its primary, and gets a new timeline when it is promoted. */
#define SELECT_SERVER                                                                              \
    SQL_EITHER(                                                                                    \
        "SELECT @@global.server_id; SHOW GLOBAL VARIABLES WHERE Variable_name IN "                 \
        "('wsrep_on', 'group_replication_group_name')",                                            \
        "SELECT system_identifier # ('x' || LEFT(pg_walfile_name(pg_current_wal_lsn()), 8))"       \
        "::bit(32)::bigint FROM pg_control_system()")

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
    char *place = strchr(daemon->id, '/');
    if (place) {
        *place = '\0';
        daemon->partition = strtoul(place + 1, &place, 10);
        daemon->partitions = strtoul(place + (*place == '/'), NULL, 10);
    }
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
        rows->epochs = (partition_epochs){.counter = rows->record.epoch,
                                          .recorded_partitions = (size_t)db_row_number(row, 3),
                                          .row_count = (size_t)db_row_number(row, 4),
                                          .latest = db_row_number(row, 5),
                                          .own = db_row_number(row, 6)};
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

daemon_row_id store_cluster_row_id(const char *daemon_id, const daemon_row *place)
{
    daemon_row_id id;
    if (place->partitions == 0)
        snprintf(id.text, sizeof id.text, "%s", daemon_id);
    else
        snprintf(id.text, sizeof id.text, "%.24s/%u/%u", daemon_id, (unsigned char)place->partition,
                 (unsigned char)place->partitions);
    return id;
}

db_status store_cluster_read(db *connection, const daemon_row *self, const char *other_id,
                             cluster_rows *out)
{
    *out = (cluster_rows){0};
    size_t total = self->partitions;
    /* In this order, so that whoever raised the epoch that is read is among the rows. The epochs
     * are read in one statement, so that they are of one moment. */
    db_status status = db_queryf(
        connection, read_fact, out,
        SELECT_RECORD ", COALESCE((SELECT p.total FROM baton_partitions p WHERE p.epoch > 0 "
                      "ORDER BY p.epoch DESC LIMIT 1), 0), (SELECT COUNT(*)" OF_TOTAL "), "
                      "COALESCE((SELECT MAX(" PARTITION_EPOCH ")" OF_TOTAL "), 0), "
                      "COALESCE((SELECT " PARTITION_EPOCH OF_TOTAL
                      " AND p.number = %zu), 0)" FROM_CLUSTER "; " SELECT_DAEMON
                      " FROM baton_daemons WHERE (epoch > 0 AND NOT stopped AND "
                      "(id NOT LIKE '%%/%zu' OR id LIKE '%%/%zu/%zu')) OR id IN (%s, %s) "
                      "ORDER BY member_since DESC, id; " SELECT_SERVER,
        total, total, total, self->partition, total, self->partition, total,
        sql_name(store_cluster_row_id(self->id, self).text).text,
        sql_name(store_cluster_row_id(other_id, self).text).text);
    out->record.epoch = partition_epoch(&out->epochs, total);
    return status;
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
                    SELECT_DAEMON ", version, " UNIX_MS(SQL_NOW) " - " UNIX_MS(
                        "seen_at") " FROM baton_daemons WHERE id NOT LIKE '%/%' OR id LIKE '%/0/%' "
                                   "ORDER BY seen_at DESC LIMIT 1000",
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
                  "INSERT INTO baton_cluster VALUES (1, 0, 0, %s)" SQL_EITHER(
                      " ON DUPLICATE KEY UPDATE id = id", END_IF_NEW),
                  sql_name(*secret ? secret : fresh).text);
}

db_status store_cluster_catch_up(db *connection, const epoch_record *record, int64_t most_epoch,
                                 bool *done)
{
    /* A later epoch has a longest TTL of its own. */
    db_status status = db_run(
        connection,
        SQL_REFUSE_IF_READ_ONLY
        "UPDATE baton_cluster SET secret = CASE WHEN longest_ttl_ms = 0 THEN %s ELSE secret END, "
        "longest_ttl_ms = GREATEST(longest_ttl_ms, %" PRId64 "), epoch = GREATEST(epoch, %" PRId64
        ") WHERE id = 1 AND epoch <= %" PRId64,
        sql_name(record->secret).text, record->longest_ttl_ms, record->epoch, most_epoch);
    *done = db_affected(connection) == 1;
    return status;
}

db_status store_partitions_void(db *connection, size_t partitions, int64_t epoch)
{
    buffer sql = {0};
    buffer_puts(&sql, SQL_REFUSE_IF_READ_ONLY "INSERT INTO baton_partitions VALUES ");
    for (size_t i = 0; i < partitions; i++)
        buffer_printf(&sql, "%s(%zu, %zu, 0, %" PRId64 ")", i > 0 ? ", " : "", partitions, i,
                      epoch);
    buffer_printf(
        &sql,
        IF_TAKEN_SET("total, number") "void_below = GREATEST(baton_partitions.void_below, %" PRId64
                                      ")",
        epoch);
    return statements_send(connection, &sql, NULL, NULL);
}

/* In a format, with the partitions, the partition and an epoch. */
#define PARTITION_UP_TO "p.total = %zu AND p.number = %zu AND " PARTITION_EPOCH " <= %" PRId64

db_status store_partition_catch_up(db *connection, const daemon_row *self, int64_t epoch,
                                   bool *done)
{
    db_status status =
        db_run(connection,
               SQL_REFUSE_IF_READ_ONLY "UPDATE baton_partitions p SET epoch = %" PRId64
                                       " WHERE " PARTITION_UP_TO,
               epoch, self->partitions, self->partition, epoch);
    *done = db_affected(connection) == 1;
    return status;
}

static char *condition_of(const epoch_raise *how)
{
    const daemon_row *self = how->self;
    buffer text = {0};
    buffer_printf(&text, "c.id = 1 AND c.epoch = %" PRId64 " AND d.id = %s", how->counter,
                  sql_name(store_cluster_row_id(self->id, self).text).text);
    if (self->partitions > 0)
        buffer_printf(&text, " AND " PARTITION_UP_TO, self->partitions, self->partition,
                      how->stored_epoch);
    buffer_text(&text);
    return text.data;
}

db_status store_cluster_raise(db *connection, const epoch_raise *how, epoch_record *raised)
{
    const daemon_row *self = how->self;
    int64_t epoch = how->beyond.epoch + 1;
    const char *partitions = self->partitions > 0 ? ", baton_partitions p" : "";
    char *cluster =
        xprintf(SQL_ON_MYSQL("c.") "epoch = %" PRId64
                                   ", longest_ttl_ms = GREATEST(longest_ttl_ms, %" PRId64 ")",
                epoch, how->beyond.longest_ttl_ms);
    char *daemon = xprintf(SQL_ON_MYSQL("d.") "epoch = %" PRId64 ", redis_run = %s", epoch,
                           sql_name(how->redis_run).text);
    char *partition = xprintf(", p.epoch = %" PRId64, epoch);
    char *condition = condition_of(how);
    db_status status =
        db_kind(connection) == SQL_MYSQL
            ? db_queryf(
                  connection, read_cluster, raised,
                  SQL_REFUSE_IF_READ_ONLY
                  "UPDATE baton_cluster c, baton_daemons d%s SET %s, %s%s WHERE %s; " SELECT_RECORD
                      FROM_CLUSTER,
                  partitions, cluster, daemon, *partitions ? partition : "", condition)
            : db_queryf(
                  connection, read_cluster, raised,
                  "WITH raised AS (UPDATE baton_cluster c SET %s FROM baton_daemons d%s WHERE "
                  "%s RETURNING d.id), noted AS (UPDATE baton_partitions SET epoch = %" PRId64
                  " WHERE total = %zu AND number = %zu AND EXISTS (SELECT 1 FROM raised)) "
                  "UPDATE baton_daemons SET %s WHERE id IN (SELECT id FROM raised); " SELECT_RECORD
                      FROM_CLUSTER,
                  cluster, partitions, condition, epoch, self->partitions, self->partition, daemon);
    free(condition);
    free(partition);
    free(daemon);
    free(cluster);
    /* Meanwhile another partition may have moved the counter on. A single Redis is then overtaken.
     */
    bool is_raised =
        db_affected(connection) > 0 && (self->partitions > 0 || raised->epoch == epoch);
    raised->epoch = is_raised ? epoch : 0;
    return status;
}

static db_status add_daemon(db *connection, const daemon_row *row)
{
    buffer sql = {0};
    buffer_puts(
        &sql, SQL_REFUSE_IF_READ_ONLY
        "INSERT INTO baton_daemons (redis_address, id, node, version, redis_database, "
        "key_prefix, redis_up, epoch, redis_run, member_since, beat, stopped, mysql_server) "
        "VALUES (");
    sql_append_text(&sql, row->redis_address);
    buffer_printf(&sql,
                  ", %s, %s, %s, %" PRId64 ", %s, %s, %" PRId64 ", %s, %" PRId64 ", %" PRId64
                  ", %s, %" PRId64 ")",
                  sql_name(store_cluster_row_id(row->id, row).text).text, sql_name(row->node).text,
                  sql_name(BATON_BUILD_VERSION).text, row->redis_database,
                  sql_name(row->key_prefix).text, sql_flag(row->redis_up), row->epoch,
                  sql_name(row->redis_run).text, row->member_since_ms, row->beat,
                  sql_flag(row->stopped), row->mysql_server);
    return statements_send(connection, &sql, NULL, NULL);
}

db_status store_cluster_write_daemon(db *connection, const daemon_row *row, bool is_new)
{
    if (is_new)
        return add_daemon(connection, row);
    return db_run(connection,
                  SQL_REFUSE_IF_READ_ONLY
                  "UPDATE baton_daemons SET redis_up = %s, epoch = %" PRId64 ", redis_run = %s, "
                  "member_since = %" PRId64 ", beat = %" PRId64 ", stopped = %s, "
                  "mysql_server = %" PRId64 ", seen_at = " SQL_NOW " WHERE id = %s",
                  sql_flag(row->redis_up), row->epoch, sql_name(row->redis_run).text,
                  row->member_since_ms, row->beat, sql_flag(row->stopped), row->mysql_server,
                  sql_name(store_cluster_row_id(row->id, row).text).text);
}

db_status store_cluster_prune_daemons(db *connection)
{
    return db_run(connection,
                  "DELETE FROM baton_daemons WHERE seen_at < " SQL_NOW " - " SECONDS("86400"));
}

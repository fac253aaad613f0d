#include "tests/sim/hosts/database.h"

#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/cluster.h"
#include "tests/sim/base/wire.h"

/* ---- The statements ---- */

/* A statement that meets an outage may have run all the same. */
static bool runs(db *connection)
{
    sim *world = connection->server->sim;
    if (connection->lost)
        return false;
    connection->lost = world->now_us < connection->server->down_until_us;
    return !connection->lost || sim_chance(world, 50);
}

static db_status outcome(const db *connection)
{
    return connection->lost ? DB_LOST : DB_OK;
}

static daemon_row *find_row(database *server, const daemon_row *like)
{
    for (size_t i = 0; i < server->row_count; i++) {
        if (server->rows[i].partition == like->partition &&
            strcmp(server->rows[i].id, like->id) == 0)
            return &server->rows[i];
    }
    return NULL;
}

static int64_t epoch_of(const database *server, size_t partition)
{
    return MAX(server->partitions[partition].epoch, server->partitions[partition].void_below);
}

static partition_epochs read_epochs(const database *server, size_t partition)
{
    partition_epochs epochs = {.counter = server->record.epoch,
                               .row_count = server->partition_count,
                               .own = epoch_of(server, partition)};
    for (size_t i = 0; i < server->partition_count; i++) {
        epochs.latest = MAX(epochs.latest, epoch_of(server, i));
        if (server->partitions[i].epoch > 0)
            epochs.recorded_partitions = server->partition_count;
    }
    return epochs;
}

db_status store_cluster_read(db *connection, const daemon_row *self, const char *other_id,
                             cluster_rows *out)
{
    const database *server = connection->server;
    *out = (cluster_rows){.record = server->record, .epochs = read_epochs(server, self->partition)};
    out->record.epoch = partition_epoch(&out->epochs, self->partitions);
    out->daemons = xrealloc(NULL, server->row_count + 1, sizeof *out->daemons);
    for (size_t i = server->row_count; i-- > 0;) {
        const daemon_row *row = &server->rows[i];
        if (row->partition != self->partition)
            continue;
        if ((row->epoch > 0 && !row->stopped) || strcmp(row->id, self->id) == 0 ||
            strcmp(row->id, other_id) == 0)
            out->daemons[out->daemon_count++] = *row;
    }
    runs(connection);
    return outcome(connection);
}

db_status store_cluster_create(db *connection, const char *secret)
{
    epoch_record *record = &connection->server->record;
    if (runs(connection) && !*record->secret)
        snprintf(record->secret, sizeof record->secret, "%s", *secret ? secret : "5ec2e7");
    return outcome(connection);
}

db_status store_cluster_catch_up(db *connection, const epoch_record *record, int64_t most_epoch,
                                 bool *done)
{
    epoch_record *stored = &connection->server->record;
    *done = runs(connection) && stored->epoch <= most_epoch;
    if (*done && stored->longest_ttl_ms == 0)
        memcpy(stored->secret, record->secret, sizeof stored->secret);
    if (*done) {
        stored->longest_ttl_ms = MAX(stored->longest_ttl_ms, record->longest_ttl_ms);
        stored->epoch = MAX(stored->epoch, record->epoch);
    }
    return outcome(connection);
}

db_status store_partitions_void(db *connection, size_t partitions, int64_t epoch)
{
    database *server = connection->server;
    if (!runs(connection))
        return outcome(connection);
    server->partition_count = partitions;
    for (size_t i = 0; i < partitions; i++)
        server->partitions[i].void_below = MAX(server->partitions[i].void_below, epoch);
    return outcome(connection);
}

static bool is_up_to(const database *server, size_t partition, int64_t epoch)
{
    return partition < server->partition_count && epoch_of(server, partition) <= epoch;
}

db_status store_partition_catch_up(db *connection, const daemon_row *self, int64_t epoch,
                                   bool *done)
{
    database *server = connection->server;
    *done = runs(connection) && is_up_to(server, self->partition, epoch);
    if (*done)
        server->partitions[self->partition].epoch = epoch;
    return outcome(connection);
}

db_status store_cluster_raise(db *connection, const epoch_raise *how, epoch_record *raised)
{
    epoch_record *stored = &connection->server->record;
    daemon_row *row = find_row(connection->server, how->self);
    bool is_cluster = how->self->partitions > 0;
    raised->epoch = 0;
    if (!runs(connection) || !row || stored->epoch != how->counter ||
        (is_cluster && !is_up_to(connection->server, how->self->partition, how->stored_epoch)))
        return outcome(connection);
    stored->epoch = how->beyond.epoch + 1;
    if (is_cluster)
        connection->server->partitions[how->self->partition].epoch = stored->epoch;
    stored->longest_ttl_ms = MAX(stored->longest_ttl_ms, how->beyond.longest_ttl_ms);
    row->epoch = how->beyond.epoch + 1;
    snprintf(row->redis_run, sizeof row->redis_run, "%s", how->redis_run);
    connection->server->sim->report->counts[COUNT_EPOCHS]++;
    if (!connection->lost)
        *raised = *stored;
    return outcome(connection);
}

db_status store_cluster_write_daemon(db *connection, const daemon_row *row, bool is_new)
{
    database *server = connection->server;
    daemon_row *stored = find_row(server, row);
    if (stored && is_new)
        return DB_DUPLICATE;
    if (!runs(connection))
        return outcome(connection);
    if (is_new && server->row_count < COUNT_OF(server->rows))
        stored = &server->rows[server->row_count++];
    if (stored)
        *stored = *row;
    return outcome(connection);
}

db_status store_cluster_prune_daemons(db *connection)
{
    return outcome(connection); /* no run lasts the day after which a row goes */
}

void store_cluster_warn_if_lossy(db *connection)
{
    (void)connection;
}

const char *db_error(const db *self)
{
    return self->lost ? "the connection to MySQL was lost" : "a row with that key exists";
}

bool db_error_is_missing_table(const db *self)
{
    (void)self;
    return false;
}

void db_break(db *self)
{
    self->lost = true;
}

void log_event(log_level level, const char *event, const char *format, ...)
{
    (void)level, (void)event, (void)format;
}

/* ---- The worker ---- */

static void await_next_stage(db_worker *self)
{
    const process *daemon = self->step.owner;
    sim *world = daemon->sim;
    int64_t delay_us = world->now_us < self->connection.server->slow_until_us
                           ? sim_spread(world, 10 * MS, 2 * SECOND)
                           : 2 * wire_latency_us(world);
    int64_t at_us = MAX(world->now_us + delay_us, MAX(daemon->cut_until_us, self->cut_until_us));
    self->stage_began_ms = process_now_ms(daemon);
    event_at(&self->step, MIN(at_us, process_when_us(daemon, self->comparison->deadline_ms)));
}

static void on_step(void *context)
{
    db_worker *self = context;
    int64_t now_ms = process_now_ms(self->step.owner);
    if (self->cut_until_us > self->step.owner->sim->now_us &&
        now_ms < self->comparison->deadline_ms) {
        event_at(&self->step,
                 MIN(self->cut_until_us,
                     process_when_us(self->step.owner, self->comparison->deadline_ms)));
        return;
    }
    self->connection.lost |= now_ms >= self->comparison->deadline_ms;
    if (self->stage == WORKER_ENDS) {
        check_end(self->comparison, &self->connection, now_ms);
        self->compared(self->owner);
        return;
    }
    if (self->stage == WORKER_READS)
        self->has_read = check_read(self->comparison, &self->connection, self->stage_began_ms);
    else if (self->has_read)
        check_judge(self->comparison, &self->connection, self->stage_began_ms);
    self->stage++;
    await_next_stage(self);
}

void db_worker_init(db_worker *self, database *server, const process *daemon,
                    void (*compared)(void *owner), void *owner)
{
    *self = (db_worker){.connection.server = server, .compared = compared, .owner = owner};
    event_init(&self->step, daemon, on_step, self);
}

void db_worker_compare(db_worker *self, epoch_comparison *comparison)
{
    self->comparison = comparison;
    self->stage = WORKER_READS;
    self->connection.lost = false;
    await_next_stage(self);
}

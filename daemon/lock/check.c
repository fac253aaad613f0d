#include "daemon/lock/check.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/lock/core/epoch/token.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/cluster.h"

/* Not at the start: the marker may still name daemons that ran before a long pause. */
enum { PRUNE_FIRST = 60, PRUNE_EVERY = 3600 };
enum { GAP_MS = 3000 };

#define BEING_REPLACED "its tables are being replaced"

static bool went_well(epoch_comparison *self, db *connection, db_status status)
{
    return status == DB_OK || fail(&self->why, "%s", db_error(connection));
}

/* While a dump is loaded, each table is missing and then empty for a moment, and filling the gap
 * would make the load fail. */
static bool has_lasted(epoch_comparison *self, epoch_gap gap, int64_t now_ms)
{
    if (gap != self->gap)
        self->gap_since_ms = now_ms;
    self->gap = gap;
    return now_ms - self->gap_since_ms >= GAP_MS;
}

static epoch_gap find_gap(const cluster_facts *facts)
{
    if (!*facts->stored.secret)
        return GAP_RECORD;
    if (facts->self.beat > 0 && !facts_find_row(facts, facts->self.id))
        return GAP_OWN_ROW;
    bool lost_partitions =
        facts->self.epoch > 0 && facts->epochs.row_count < facts->self.partitions;
    return lost_partitions ? GAP_PARTITIONS : GAP_NONE;
}

/* Before an epoch of one partition is written, the others must keep what the counter says of them.
 */
static bool prepare_partitions(epoch_comparison *self, db *connection, int64_t least_epoch)
{
    const partition_epochs *epochs = &self->facts.epochs;
    size_t partitions = self->facts.self.partitions;
    bool is_overtaken = epochs->counter > epochs->latest;
    if (partitions == 0 || (epochs->row_count == partitions && !is_overtaken))
        return true;
    /* A row that is missing beside others may have had any epoch. */
    return went_well(
        self, connection,
        store_partitions_void(connection, partitions, MAX(epochs->counter, least_epoch)));
}

static bool catch_up(epoch_comparison *self, db *connection)
{
    const epoch_record *wanted = &self->verdict.to_store;
    const daemon_row *own = &self->facts.self;
    bool done = true;
    /* The partitions that a new database has yet to hear of may have had leases too. */
    if (own->partitions > 0 &&
        !(prepare_partitions(self, connection, 1) &&
          went_well(self, connection,
                    store_partition_catch_up(connection, own, wanted->epoch, &done))))
        return false;
    int64_t most_epoch = own->partitions > 0 ? INT64_MAX : wanted->epoch;
    if (done &&
        !went_well(self, connection, store_cluster_catch_up(connection, wanted, most_epoch, &done)))
        return false;
    return done || fail(&self->why, "the epoch changed meanwhile");
}

static bool mend(epoch_comparison *self, db *connection)
{
    const epoch_record *stored = &self->facts.stored;
    const epoch_record *wanted = &self->verdict.to_store;
    if (wanted->epoch > stored->epoch)
        log_event(LEVEL_WARNING, "mysql_behind",
                  "%s has epoch %" PRId64 " and the locks have %" PRId64 ", so it was restored "
                  "or replaced. Tokens keep rising, but any later jobs and cron runs are missing",
                  self->facts.product, stored->epoch, wanted->epoch);
    else if (wanted->epoch == 0 || (wanted->epoch <= self->facts.epochs.counter &&
                                    wanted->longest_ttl_ms <= stored->longest_ttl_ms &&
                                    strcmp(wanted->secret, stored->secret) == 0))
        return true;
    return catch_up(self, connection);
}

static bool raise_epoch(epoch_comparison *self, db *connection)
{
    const cluster_facts *facts = &self->facts;
    epoch_raise how = {facts->epochs.counter, facts->stored.epoch, self->verdict.known,
                       &facts->self, facts->marker.run};
    how.beyond.epoch = MAX(how.beyond.epoch, MAX(facts->epochs.counter, facts->epochs.latest));
    if (how.beyond.epoch >= TOKEN_LAST_EPOCH)
        return fail(&self->why, "all %d epochs of fencing tokens are used up", TOKEN_LAST_EPOCH);
    if (!prepare_partitions(self, connection, 0) ||
        !went_well(self, connection, store_cluster_raise(connection, &how, &self->raised)))
        return false;
    self->lost_race = facts->self.partitions > 0 && self->raised.epoch == 0;
    if (facts->self.partitions > 0 && self->verdict.known.epoch == 0)
        self->raised.longest_ttl_ms = 0; /* only other partitions have had leases */
    return true;
}

static bool write_verdict(epoch_comparison *self, db *connection, int64_t now_ms)
{
    cluster_facts *facts = &self->facts;
    const epoch_verdict *verdict = &self->verdict;
    bool raises = self->raise && verdict->finding == EPOCH_NEEDED && !verdict->has_rival;
    bool lacks_record = !*facts->stored.secret && (raises || verdict->to_store.epoch > 0);
    bool lacks_row = !facts_find_row(facts, facts->self.id);
    bool lost_row = lacks_row && facts->self.beat > 0;
    bool may_fill = has_lasted(self, find_gap(facts), now_ms);
    if (lacks_record && !raises && !may_fill)
        return fail(&self->why, BEING_REPLACED);
    if (lacks_record &&
        !went_well(self, connection, store_cluster_create(connection, verdict->to_store.secret)))
        return false;
    if (!raises && !mend(self, connection))
        return false;
    if (lost_row && !may_fill)
        return fail(&self->why, BEING_REPLACED);
    if (raises && !lacks_row) /* one commit, so that a slow disk fits in the time allowed */
        return raise_epoch(self, connection);

    facts->self.beat++;
    facts->self.epoch = verdict->own_epoch;
    if (verdict->finding == EPOCH_AGREED) {
        facts->self.epoch = facts->marker.record.epoch;
        memcpy(facts->self.redis_run, facts->marker.run, REDIS_RUN_SIZE);
    }
    /* This always writes, so its commit also puts on disk whatever was only read above. */
    return went_well(self, connection,
                     store_cluster_write_daemon(connection, &facts->self, lacks_row)) &&
           (!raises || raise_epoch(self, connection));
}

static void do_chores(epoch_comparison *self, db *connection)
{
    if (self->agreements == 0)
        store_cluster_warn_if_lossy(connection);
    if (self->agreements++ % PRUNE_EVERY == PRUNE_FIRST &&
        store_cluster_prune_daemons(connection) != DB_OK)
        log_event(LEVEL_DEBUG, "prune_failed", "%s", db_error(connection));
}

bool check_read(epoch_comparison *self, db *connection, int64_t now_ms)
{
    cluster_facts *facts = &self->facts;
    cluster_rows rows;
    db_status status =
        store_cluster_read(connection, &facts->self, facts->marker.witness.id, &rows);
    facts->stored = rows.record;
    facts->epochs = rows.epochs;
    facts->rows = rows.daemons;
    facts->row_count = rows.daemon_count;
    facts->self.mysql_server = rows.server;
    if (status == DB_FAILED && db_error_is_missing_table(connection) &&
        has_lasted(self, GAP_TABLE, now_ms))
        db_break(connection); /* a new connection makes the tables again */
    if (!went_well(self, connection, status))
        return false;
    /* Without their rows, all partitions would look void. */
    return find_gap(facts) != GAP_PARTITIONS || has_lasted(self, GAP_PARTITIONS, now_ms) ||
           fail(&self->why, BEING_REPLACED);
}

void check_judge(epoch_comparison *self, db *connection, int64_t now_ms)
{
    self->verdict = epoch_judge(&self->facts, self->own_ttl_ms, &self->memory, now_ms);
    self->judged = true;
    self->written = write_verdict(self, connection, now_ms);
}

void check_end(epoch_comparison *self, db *connection, int64_t now_ms)
{
    self->memory.judged_ms = now_ms;
    free(self->facts.rows);
    if (self->written && self->verdict.finding == EPOCH_AGREED && self->facts.self.partition == 0)
        do_chores(self, connection);
}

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

static bool mend(epoch_comparison *self, db *connection)
{
    const epoch_record *stored = &self->facts.stored;
    const epoch_record *wanted = &self->verdict.to_store;
    if (wanted->epoch > stored->epoch)
        log_event(LEVEL_WARNING, "mysql_behind",
                  "%s has epoch %" PRId64 " and the locks have %" PRId64 ", so it was restored "
                  "or replaced. Tokens keep rising, but any later jobs and cron runs are missing",
                  self->facts.product, stored->epoch, wanted->epoch);
    else if (wanted->epoch == 0 || (wanted->longest_ttl_ms <= stored->longest_ttl_ms &&
                                    strcmp(wanted->secret, stored->secret) == 0))
        return true;
    bool done = false;
    return went_well(self, connection, store_cluster_catch_up(connection, wanted, &done)) &&
           (done || fail(&self->why, "the epoch changed meanwhile"));
}

static bool raise_epoch(epoch_comparison *self, db *connection)
{
    const epoch_record *known = &self->verdict.known;
    if (known->epoch >= TOKEN_LAST_EPOCH)
        return fail(&self->why, "all %d epochs of fencing tokens are used up", TOKEN_LAST_EPOCH);
    const cluster_facts *facts = &self->facts;
    epoch_raise how = {facts->stored.epoch, *known, facts->self.id, facts->marker.run};
    return went_well(self, connection, store_cluster_raise(connection, &how, &self->raised));
}

static bool write_verdict(epoch_comparison *self, db *connection, int64_t now_ms)
{
    cluster_facts *facts = &self->facts;
    const epoch_verdict *verdict = &self->verdict;
    bool raises = self->raise && verdict->finding == EPOCH_NEEDED && !verdict->has_rival;
    bool lacks_record = !*facts->stored.secret && (raises || verdict->to_store.epoch > 0);
    bool lacks_row = !facts_find_row(facts, facts->self.id);
    bool lost_row = lacks_row && facts->self.beat > 0;
    epoch_gap gap = !*facts->stored.secret ? GAP_RECORD : lost_row ? GAP_OWN_ROW : GAP_NONE;
    bool may_fill = has_lasted(self, gap, now_ms);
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
        store_cluster_read(connection, facts->self.id, facts->marker.witness.id, &rows);
    facts->stored = rows.record;
    facts->rows = rows.daemons;
    facts->row_count = rows.daemon_count;
    facts->self.mysql_server = rows.server;
    if (status == DB_FAILED && db_error_is_missing_table(connection) &&
        has_lasted(self, GAP_TABLE, now_ms))
        db_break(connection); /* a new connection makes the tables again */
    return went_well(self, connection, status);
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
    if (self->written && self->verdict.finding == EPOCH_AGREED)
        do_chores(self, connection);
}

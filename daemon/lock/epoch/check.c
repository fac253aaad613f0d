#include "daemon/lock/epoch/check.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "daemon/lock/epoch/record.h"
#include "daemon/lock/token.h"
#include "daemon/observe/log.h"

/* Not at the start: the marker may still name daemons that ran before a long pause. */
enum { PRUNE_FIRST = 60, PRUNE_EVERY = 3600 };
enum { GAP_MS = 3000 };

#define BEING_REPLACED "its tables are being replaced"

static bool went_well(epoch_check *self, db *connection, db_status status)
{
    return status == DB_OK || fail(&self->why, "%s", db_error(connection));
}

/* While a dump is loaded, each table is missing and then empty for a moment, and filling the gap
 * would make the load fail. */
static bool has_lasted(epoch_check *self, epoch_gap gap)
{
    if (gap != self->gap)
        self->gap_since_ms = clock_now_ms();
    self->gap = gap;
    return clock_now_ms() - self->gap_since_ms >= GAP_MS;
}

static bool read_facts(epoch_check *self, db *connection)
{
    db_status status = records_read(connection, &self->facts);
    if (status == DB_FAILED && db_error_is_missing_table(connection) && has_lasted(self, GAP_TABLE))
        db_break(connection); /* a new connection makes the tables again */
    return went_well(self, connection, status);
}

static bool mend(epoch_check *self, db *connection)
{
    const epoch_record *stored = &self->facts.stored;
    const epoch_record *wanted = &self->verdict.to_store;
    if (wanted->epoch > stored->epoch)
        log_event(LEVEL_WARNING, "mysql_behind",
                  "MySQL has epoch %" PRId64 " and the locks have %" PRId64 ", so it was restored "
                  "or replaced. Tokens keep rising, but any later jobs and cron runs are missing",
                  stored->epoch, wanted->epoch);
    else if (wanted->epoch == 0 || (wanted->longest_ttl_ms <= stored->longest_ttl_ms &&
                                    strcmp(wanted->secret, stored->secret) == 0))
        return true;
    return went_well(self, connection, records_store(connection, wanted)) &&
           (db_affected(connection) == 1 || fail(&self->why, "the epoch changed meanwhile"));
}

static bool raise_epoch(epoch_check *self, db *connection)
{
    const epoch_record *known = &self->verdict.known;
    if (known->epoch >= TOKEN_LAST_EPOCH)
        return fail(&self->why, "all %d epochs of fencing tokens are used up", TOKEN_LAST_EPOCH);
    return went_well(self, connection,
                     records_raise(connection, &self->facts, known, &self->raised));
}

static bool write_verdict(epoch_check *self, db *connection)
{
    cluster_facts *facts = &self->facts;
    const epoch_verdict *verdict = &self->verdict;
    bool raises = self->raise && verdict->finding == EPOCH_NEEDED && !verdict->has_rival;
    bool lacks_record = !*facts->stored.secret && (raises || verdict->to_store.epoch > 0);
    bool lacks_row = !facts_find_row(facts, facts->self.id);
    bool lost_row = lacks_row && facts->self.beat > 0;
    bool may_fill = has_lasted(self, !*facts->stored.secret ? GAP_RECORD
                                     : lost_row             ? GAP_OWN_ROW
                                                            : GAP_NONE);
    if (lacks_record && !raises && !may_fill)
        return fail(&self->why, BEING_REPLACED);
    if (lacks_record &&
        !went_well(self, connection, records_create(connection, verdict->to_store.secret)))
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
    return went_well(self, connection, records_write_daemon(connection, &facts->self, lacks_row)) &&
           (!raises || raise_epoch(self, connection));
}

static void do_chores(epoch_check *self, db *connection)
{
    if (self->agreements == 0)
        records_warn_if_lossy(connection);
    if (self->agreements++ % PRUNE_EVERY == PRUNE_FIRST &&
        records_prune_daemons(connection) != DB_OK)
        log_event(LEVEL_DEBUG, "prune_failed", "%s", db_error(connection));
}

void epoch_check_run(epoch_check *self, db *connection)
{
    self->judged = read_facts(self, connection);
    if (self->judged) {
        self->verdict = epoch_judge(&self->facts, self->own_ttl_ms, &self->memory, clock_now_ms());
        self->written = write_verdict(self, connection);
    }
    self->memory.judged_ms = clock_now_ms();
    free(self->facts.rows);
    if (self->written && self->verdict.finding == EPOCH_AGREED)
        do_chores(self, connection);
}

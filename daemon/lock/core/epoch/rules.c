#include "daemon/lock/core/epoch/rules.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

enum {
    /* A daemon writes its row each second. These outlast its reconnecting to MySQL. */
    RIVAL_SILENCE_MS = 10000,
    /* On the same address, another run is more likely a restart than another server. */
    NEIGHBOUR_SILENCE_MS = 5000,
    /* With the same node too, it is all but surely this daemon's own last run. */
    NAMESAKE_SILENCE_MS = 2000,
    /* Longer than a daemon takes to notice that its Redis has gone, or to restart. */
    PROOF_MS = 5000,
    LONGEST_GAP_MS = 3000,
    KNOCK_MS = 3000,
    UNSEEN_BEATS = 3,
};

static bool same(const char *a, const char *b)
{
    return strcmp(a, b) == 0;
}

void epoch_record_learn(epoch_record *self, const epoch_record *other)
{
    if (other->epoch > self->epoch && other->longest_ttl_ms > 0)
        self->longest_ttl_ms = other->longest_ttl_ms;
    else if (other->epoch >= self->epoch)
        self->longest_ttl_ms = MAX(self->longest_ttl_ms, other->longest_ttl_ms);
    self->epoch = MAX(self->epoch, other->epoch);
}

const daemon_row *facts_find_row(const cluster_facts *facts, const char *id)
{
    for (size_t i = 0; i < facts->row_count; i++) {
        if (same(facts->rows[i].id, id))
            return &facts->rows[i];
    }
    return NULL;
}

static bool shows_beat(const cluster_facts *facts, const char *id, int64_t beat)
{
    const daemon_row *row = facts_find_row(facts, id);
    return row && row->beat >= beat;
}

static bool is_senior(int64_t since_ms, const char *id, const daemon_row *self)
{
    int64_t theirs = since_ms ? since_ms : INT64_MAX;
    int64_t ours = self->member_since_ms ? self->member_since_ms : INT64_MAX;
    return theirs < ours || (theirs == ours && strcmp(id, self->id) < 0);
}

/* A database that has never served a lock can take any secret. */
static bool fits_secret(const epoch_record *stored, const char *secret)
{
    return stored->longest_ttl_ms == 0 || same(stored->secret, secret);
}

static watched_daemon begin_watching(const char *id, int64_t beat, int64_t now_ms)
{
    watched_daemon self = {.beat = beat, .found_ms = now_ms, .heard_ms = now_ms};
    memcpy(self.id, id, DAEMON_ID_SIZE);
    return self;
}

void epoch_memory_free(epoch_memory *self)
{
    free(self->rivals);
}

/* ---- One Redis, two databases ---- */

/* After a restore no beat is to be seen for a moment. So a member gives way only to a senior, and
 * only if that one goes on writing somewhere else. */
static bool witness_is_elsewhere(const cluster_facts *facts, epoch_memory *memory, int64_t now_ms,
                                 bool *proven)
{
    const char *id = facts->marker.witness.id;
    int64_t beat = facts->marker.witness.beat;
    bool is_shown = shows_beat(facts, id, beat);
    /* A replica shows the beats too, and passes none of its own back. */
    if (!*id || (is_shown && facts_find_row(facts, id)->mysql_server == facts->self.mysql_server)) {
        memory->unseen.id[0] = '\0';
        return false;
    }
    if (!same(memory->unseen.id, id)) {
        memory->unseen = begin_watching(id, beat, now_ms);
        memory->first_unseen_beat = beat;
    }
    if (beat != memory->unseen.beat)
        memory->unseen = begin_watching(id, beat, now_ms);
    if (is_shown && now_ms - memory->unseen.heard_ms >= PROOF_MS)
        return false; /* it writes nowhere: it has yet to follow a failover */
    *proven = beat >= memory->first_unseen_beat + UNSEEN_BEATS;
    return facts->self.member_since_ms == 0 ||
           (*proven && is_senior(facts->marker.witness.since_ms, id, &facts->self));
}

static bool needs_knock(const cluster_facts *facts)
{
    const marker_view *marker = &facts->marker;
    return marker->installed && !same(facts->stored.secret, marker->record.secret) &&
           !same(facts->own_secret, marker->record.secret) && !*marker->witness.id &&
           marker->unanswered_ms < KNOCK_MS;
}

/* ---- One database, two Redis ---- */

static bool has_same_keys(const daemon_row *a, const daemon_row *b)
{
    return a->redis_database == b->redis_database && a->partitions == b->partitions &&
           same(a->key_prefix, b->key_prefix);
}

static bool is_neighbour(const daemon_row *a, const daemon_row *b)
{
    return has_same_keys(a, b) && same(a->redis_address, b->redis_address);
}

/* For a row of the latest epoch. */
static bool is_rival(const cluster_facts *facts, const daemon_row *row, int64_t own_epoch,
                     bool proven)
{
    const daemon_row *self = &facts->self;
    const marker_view *marker = &facts->marker;
    if (row->epoch == own_epoch) /* only a restore can give one number to two places */
        return !(has_same_keys(row, self) && same(row->redis_run, self->redis_run)) &&
               is_senior(row->member_since_ms, row->id, self);
    bool superseded = marker->installed && marker->record.epoch == facts->stored.epoch &&
                      same(marker->record.secret, facts->stored.secret) &&
                      row->epoch < facts->stored.epoch;
    return !superseded && !(has_same_keys(row, self) && same(row->redis_run, marker->run)) &&
           (proven || row->redis_up || !is_neighbour(row, self));
}

static bool is_another_running(const cluster_facts *facts, const daemon_row *row)
{
    return !row->stopped && row->epoch > 0 && !same(row->id, facts->self.id);
}

static int64_t silence_needed_ms(const daemon_row *rival, const daemon_row *self, bool proven)
{
    if (proven)
        return PROVEN_SILENCE_MS;
    if (!is_neighbour(rival, self))
        return RIVAL_SILENCE_MS;
    return same(rival->node, self->node) ? NAMESAKE_SILENCE_MS : NEIGHBOUR_SILENCE_MS;
}

/* Silence is what this daemon has watched, not the age of a row: after an outage of MySQL every row
 * is old. */
static watched_daemon watch(const cluster_facts *facts, const daemon_row *row,
                            const epoch_memory *memory, int64_t now_ms)
{
    watched_daemon self = begin_watching(row->id, row->beat, now_ms);
    for (size_t i = 0; i < memory->rival_count; i++) {
        if (same(memory->rivals[i].id, row->id))
            self = memory->rivals[i];
    }
    bool moved = row->beat != self.beat && (row->redis_up || !is_neighbour(row, &facts->self));
    self.beat = row->beat;
    if (moved || !memory->judged_ms || now_ms - memory->judged_ms > LONGEST_GAP_MS)
        self.heard_ms = now_ms;
    if (!*facts->marker.run)
        self.found_ms = now_ms;
    self.proven |= moved && row->redis_up && now_ms - self.found_ms >= PROOF_MS;
    return self;
}

static int64_t latest_epoch(const cluster_facts *facts, int64_t own_epoch)
{
    int64_t latest = own_epoch;
    for (size_t i = 0; i < facts->row_count; i++) {
        if (is_another_running(facts, &facts->rows[i]))
            latest = MAX(latest, facts->rows[i].epoch);
    }
    return latest;
}

static const daemon_row *find_rival(const cluster_facts *facts, int64_t own_epoch,
                                    epoch_memory *memory, int64_t now_ms)
{
    int64_t latest = latest_epoch(facts, own_epoch);
    const daemon_row *rival = NULL;
    watched_daemon *watched = xcalloc(facts->row_count + 1, sizeof *watched);
    size_t count = 0;
    for (size_t i = 0; i < facts->row_count; i++) {
        const daemon_row *row = &facts->rows[i];
        if (!is_another_running(facts, row) || row->epoch != latest)
            continue;
        watched_daemon seen = watch(facts, row, memory, now_ms);
        if (!is_rival(facts, row, own_epoch, seen.proven))
            continue;
        watched[count++] = seen;
        if (now_ms - seen.heard_ms < silence_needed_ms(row, &facts->self, seen.proven)) {
            rival = rival ? rival : row;
            memory->proven_ms = seen.proven ? now_ms : memory->proven_ms;
        }
    }
    free(memory->rivals);
    memory->rivals = watched;
    memory->rival_count = count;
    return rival;
}

static void explain_rival(const daemon_row *rival, const cluster_facts *facts, failure *why)
{
    const daemon_row *self = &facts->self;
    if (is_neighbour(rival, self))
        fail(why, "another server, or an earlier run of this one, at %s", rival->redis_address);
    else if (rival->partitions != self->partitions && rival->partitions > 0)
        fail(why, "%s with redis.partitions %zu", rival->redis_address, rival->partitions);
    else if (has_same_keys(rival, self) || rival->partitions != self->partitions)
        fail(why, "another Redis, at %s", rival->redis_address);
    else
        fail(why, "Redis at %s with redis.database %" PRId64 " and redis.key_prefix '%s'",
             rival->redis_address, rival->redis_database, rival->key_prefix);
    fail(why,
         "the daemon '%s' shares this %s database but uses %s; give every daemon the same "
         "redis settings, or stop the daemons that have the old ones",
         rival->node, facts->product, why->text);
}

static bool judge_rivals(const cluster_facts *facts, epoch_memory *memory, int64_t now_ms,
                         epoch_verdict *verdict)
{
    const daemon_row *rival = find_rival(facts, verdict->own_epoch, memory, now_ms);
    if ((!rival && facts->marker.installed) || now_ms - memory->proven_ms >= PROOF_MS)
        memory->proven_ms = 0;
    if (verdict->own_epoch == 0 && memory->replaced_ms && !memory->proven_ms &&
        now_ms - memory->replaced_ms < RIVAL_SILENCE_MS)
        fail(&verdict->why,
             "the %s database was just restored or replaced; this daemon waits "
             "for any others to show themselves in it",
             facts->product);
    else if (rival)
        explain_rival(rival, facts, &verdict->why);
    else if (memory->proven_ms)
        fail(&verdict->why,
             "the daemons with other redis settings have only just left this %s "
             "database; this daemon waits a moment in case they are restarting",
             facts->product);
    return verdict->why.text[0] != '\0';
}

/* Even while no daemon runs: another number gives names to other partitions, and refuses claims
 * that programs rely on. */
static bool judge_partitions(const cluster_facts *facts, failure *why)
{
    size_t recorded = facts->epochs.recorded_partitions;
    size_t own = MAX(facts->self.partitions, 1);
    return recorded == 0 || recorded == own ||
           fail(why,
                "the %s database records redis.partitions = %zu, and this daemon has %zu; give it "
                "the same. To change the number, stop every daemon and empty the table "
                "baton_partitions",
                facts->product, recorded, own);
}

/* ---- Together ---- */

static void judge_epoch(const cluster_facts *facts, int64_t own_ttl_ms, epoch_verdict *verdict)
{
    const marker_view *marker = &facts->marker;
    epoch_record_learn(&verdict->known, &facts->stored);
    verdict->least_epoch = verdict->known.epoch;
    /* The database has served another Redis, whose leases a recovery wait must outlast. */
    if (marker->installed && !fits_secret(&facts->stored, marker->record.secret))
        verdict->least_epoch = MAX(verdict->least_epoch, marker->record.epoch + 1);

    bool current = marker->installed && marker->record.epoch >= verdict->least_epoch;
    verdict->finding = !current             ? EPOCH_NEEDED
                       : verdict->has_rival ? EPOCH_OTHER_REDIS
                                            : EPOCH_AGREED;
    if (verdict->finding == EPOCH_AGREED) {
        verdict->to_store = marker->record;
        verdict->to_store.longest_ttl_ms = MAX(verdict->known.longest_ttl_ms, own_ttl_ms);
    } else if (verdict->own_epoch > 0 && !verdict->has_rival) {
        verdict->to_store = verdict->known;
        memcpy(verdict->to_store.secret, facts->own_secret, EPOCH_SECRET_SIZE);
    }
}

epoch_verdict epoch_judge(const cluster_facts *facts, int64_t own_ttl_ms, epoch_memory *memory,
                          int64_t now_ms)
{
    epoch_verdict verdict = {
        .finding = EPOCH_OTHER_DATABASE,
        .known = facts->known,
        .own_epoch = fits_secret(&facts->stored, facts->own_secret) ? facts->self.epoch : 0,
    };
    if (facts->self.beat > 0 && !shows_beat(facts, facts->self.id, facts->self.beat))
        memory->replaced_ms = now_ms;
    verdict.has_rival = judge_rivals(facts, memory, now_ms, &verdict);
    memory->judged_ms = now_ms;

    if (witness_is_elsewhere(facts, memory, now_ms, &verdict.proven))
        fail(&verdict.why,
             "the daemon '%s' shares this Redis but writes to another %s database; give every "
             "daemon the same %s.database and server, or stop the daemons that have the old ones",
             facts->marker.witness.node, facts->product, facts->group);
    else if (!judge_partitions(facts, &verdict.why))
        verdict = (epoch_verdict){.finding = EPOCH_OTHER_REDIS,
                                  .has_rival = true,
                                  .why = verdict.why,
                                  .known = verdict.known};
    else if ((verdict.knock = needs_knock(facts)))
        fail(&verdict.why,
             "the locks in this Redis belong to another %s database; check %s.database. This "
             "daemon goes on once no daemon of 0.1.0 is serving them",
             facts->product, facts->group);
    else
        judge_epoch(facts, own_ttl_ms, &verdict);
    return verdict;
}

#include "daemon/lock/core/epoch/standing.h"

#include <stdio.h>
#include <string.h>

#include "common/address.h"

enum {
    CHECK_PERIOD_MS = 1000,
    RETRY_MS = 200,
    CHECK_TIMEOUT_MS = 5000,
    /* After Redis has lost the marker, its daemons have this long to show themselves again. */
    STAY_BARRED_MS = 5000,
    /* A newcomer that finds no epoch gives them time too: more, if Redis was out of its reach. */
    WATCH_MS = 600,
    LATE_WATCH_MS = 3000,
    LATE_MS = 1000,
    /* Whatever redis.timeout is, the others must not take this daemon for one on another server. */
    OUT_OF_SIGHT_MS = 2000,
};

static void take_part(standing *self, const epoch_record *record, const char *run)
{
    if (record->epoch < self->self.epoch)
        return;
    self->self.epoch = record->epoch;
    memcpy(self->self.redis_run, run, REDIS_RUN_SIZE);
    memcpy(self->own_secret, record->secret, EPOCH_SECRET_SIZE);
}

static bool stays_barred(const standing *self, const marker_view *judged)
{
    return self->finding == EPOCH_OTHER_DATABASE && !judged->installed &&
           (!*judged->run || self->began_ms - self->barred_ms <
                                 (self->is_proven ? PROVEN_SILENCE_MS : STAY_BARRED_MS));
}

static void take_verdict(standing *self, const epoch_verdict *verdict, const marker_view *judged)
{
    if (verdict->finding != EPOCH_OTHER_DATABASE && stays_barred(self, judged))
        return;
    if (*judged->run && *verdict->why.text &&
        strcmp(verdict->why.text, self->disagreement.text) != 0)
        edge_log(self->edge, LEVEL_WARNING, "stores_disagree", "%s%s",
                 redis_partition_label(&self->edge->config->redis, self->self.partition).text,
                 verdict->why.text);
    if (*judged->run)
        self->disagreement = verdict->why;
    else if (self->finding == EPOCH_OTHER_REDIS)
        return;
    self->finding = verdict->finding;
    self->knocks = verdict->knock;
    self->has_rival = verdict->has_rival;
    self->is_proven = verdict->finding == EPOCH_OTHER_DATABASE &&
                      (verdict->proven || (self->is_proven && *judged->witness.id));
    self->has_compared |=
        *judged->run && (judged->installed || self->began_ms >= self->watch_until_ms);
    self->least_epoch = verdict->least_epoch;
    self->void_below = *judged->run && !verdict->has_rival ? verdict->least_epoch : 0;
    epoch_record_learn(&self->known, &verdict->known);
    if (verdict->finding == EPOCH_OTHER_DATABASE || verdict->finding == EPOCH_OTHER_REDIS) {
        self->self.epoch = self->self.member_since_ms = 0;
        self->own_secret[0] = '\0';
        self->barred_ms = self->edge->now_ms;
    }
}

static void take_writes(standing *self, const epoch_comparison *check)
{
    self->self.beat = check->facts.self.beat;
    self->has_recorded_ttl = self->finding == EPOCH_AGREED;
    if (self->finding == EPOCH_AGREED) {
        self->agreed_ms = self->began_ms;
        take_part(self, &check->facts.marker.record, check->facts.marker.run);
        if (self->self.member_since_ms == 0)
            self->self.member_since_ms = self->redis_now_ms;
    }
    if (check->raised.epoch > 0) {
        self->raised = check->raised;
        take_part(self, &check->raised, check->facts.marker.run);
    }
}

static void start_check(standing *self);

void standing_compared(standing *self)
{
    epoch_comparison *check = &self->check;
    self->is_checking = self->is_raising = self->has_recorded_ttl = false;
    self->has_failed = !check->written;
    self->due_ms = self->edge->now_ms + (self->has_failed ? RETRY_MS : CHECK_PERIOD_MS);
    if (self->began_ms < self->watch_until_ms)
        self->due_ms = MIN(self->due_ms, self->watch_until_ms);
    if (check->judged)
        take_verdict(self, &check->verdict, &check->facts.marker);
    if (check->written) {
        take_writes(self, check);
    } else {
        check->memory.judged_ms = 0;
        self->fault = check->why;
    }
    if (check->lost_race && !self->self.stopped) { /* its claim in Redis still stands */
        self->is_raising = true;
        start_check(self);
    }
}

static void start_check(standing *self)
{
    epoch_comparison *check = &self->check;
    check->facts = (cluster_facts){.self = self->self,
                                   .known = self->known,
                                   .marker = self->marker,
                                   .product = sql_product(&self->edge->config->sql),
                                   .group = sql_group(&self->edge->config->sql)};
    memcpy(check->facts.own_secret, self->own_secret, EPOCH_SECRET_SIZE);
    check->facts.self.redis_up &= self->edge->now_ms - self->seen_ms < OUT_OF_SIGHT_MS;
    check->raise = self->is_raising;
    check->judged = check->written = check->lost_race = false;
    check->raised = (epoch_record){0};
    self->is_checking = true;
    self->is_stale = false;
    self->began_ms = self->edge->now_ms;
    check->deadline_ms = self->began_ms + CHECK_TIMEOUT_MS;
    self->edge->out.compare(self->edge->out.driver, self->self.partition, check);
}

void standing_hurry(standing *self)
{
    self->due_ms = 0;
}

static void describe_redis(const redis_settings *redis, daemon_row *row)
{
    address where = {.port = (int)redis->port};
    snprintf(where.host, sizeof where.host, "%s", redis->host);
    buffer text = {0};
    if (redis->master)
        buffer_printf(&text, "Sentinel's '%s'", redis->master);
    else if (!redis_is_cluster(redis))
        buffer_puts(&text, address_format(&where).text);
    for (size_t i = 0; i < redis->cluster.count; i++)
        buffer_printf(&text, "%s%s", i > 0 ? ", " : "the cluster of ", redis->cluster.items[i]);
    name_printable(row->redis_address, sizeof row->redis_address, buffer_text(&text), text.size);
    buffer_free(&text);
    row->partitions = redis_tagged_partitions(redis);
    row->redis_database = redis->database;
    snprintf(row->key_prefix, sizeof row->key_prefix, "%s", redis->key_prefix);
}

void standing_init(standing *self, const lock_edge *edge, size_t partition)
{
    const settings *config = edge->config;
    *self = (standing){
        .finding = EPOCH_NEEDED,
        .self.partition = partition,
        .edge = edge,
        .started_ms = edge->now_ms,
        .check.own_ttl_ms = config->lease_ttl_ms,
    };
    snprintf(self->self.id, sizeof self->self.id, "%s", edge->daemon_id);
    name_printable(self->self.node, sizeof self->self.node, config->node, strlen(config->node));
    describe_redis(&config->redis, &self->self);
}

void standing_free(standing *self)
{
    epoch_memory_free(&self->check.memory);
}

void standing_see(standing *self, const marker_view *marker, int64_t redis_now_ms)
{
    const marker_view *last = &self->marker;
    bool lost = strcmp(marker->run, last->run) != 0 || (last->installed && !marker->installed);
    self->is_stale |= lost || marker->installed != last->installed ||
                      marker->record.epoch != last->record.epoch ||
                      strcmp(marker->witness.id, last->witness.id) != 0;
    if (lost && !self->has_compared && !marker->installed) {
        int64_t now_ms = self->edge->now_ms;
        self->watch_until_ms =
            now_ms + (now_ms - self->started_ms < LATE_MS ? WATCH_MS : LATE_WATCH_MS);
    }
    if (lost && self->finding == EPOCH_OTHER_DATABASE)
        self->barred_ms = self->edge->now_ms;
    self->marker = *marker;
    self->self.redis_up = *marker->run != '\0';
    self->seen_ms = self->edge->now_ms;
    self->redis_now_ms = MAX(self->redis_now_ms, redis_now_ms);
    epoch_record_learn(&self->known, &marker->record);
}

void standing_attend(standing *self, bool at_once)
{
    self->is_stale |= at_once;
    if (!self->is_checking && !self->self.stopped &&
        (self->is_stale || self->edge->now_ms >= self->due_ms))
        start_check(self);
}

bool standing_is_barred(const standing *self)
{
    return self->finding == EPOCH_OTHER_DATABASE || self->finding == EPOCH_OTHER_REDIS;
}

bool standing_blames_database(const standing *self)
{
    if (!self->self.redis_up || self->finding == EPOCH_OTHER_REDIS)
        return false;
    return self->finding == EPOCH_OTHER_DATABASE || self->has_failed || !self->has_compared;
}

bool standing_may_raise(const standing *self)
{
    return !self->is_checking && !self->is_stale && !self->has_failed && self->has_compared &&
           self->finding == EPOCH_NEEDED && !self->has_rival && !self->self.stopped;
}

void standing_raise(standing *self)
{
    if (self->is_checking || self->self.stopped)
        return;
    self->is_raising = true;
    start_check(self);
}

void standing_serve(standing *self)
{
    if (self->self.member_since_ms != 0 &&
        strcmp(self->own_secret, self->marker.record.secret) == 0)
        take_part(self, &self->marker.record, self->marker.run);
}

bool standing_retire(standing *self)
{
    if (!self->is_checking && !self->self.stopped) {
        self->self.stopped = true;
        start_check(self);
    }
    return !self->is_checking;
}

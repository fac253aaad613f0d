#include "daemon/lock/core/epoch/keeper.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "common/memory.h"
#include "daemon/lock/core/epoch/gate.h"
#include "daemon/lock/core/epoch/inquiry.h"
#include "daemon/lock/core/epoch/report.h"
#include "daemon/lock/core/epoch/tenure.h"
#include "daemon/store/redis/refusal.h"

enum {
    LOOK_PERIOD_MS = 250, /* well inside STALL_MS of scripts/marker.lua */
    RETRY_MS = 20,
    /* After standing still for this long, it may have been taken for dead. */
    STOOD_STILL_MS = 4000,
    /* Less than the silence after which a daemon on another Redis goes on. */
    VOUCHED_MS = 9000,
    JUST_VOUCHED_MS = 400,
    /* Longer than daemons can differ in noticing that a majority has gone, or is back. */
    LEFT_OUT_MS = 1200,
};

struct epoch_keeper {
    lock_edge *edge;
    size_t partition;
    char *key_prefix;
    void (*became_ready)(void *owner);
    void *owner;
    wakeup tick;
    int64_t ticked_ms;
    standing standing;

    bool ready;
    bool stopping;
    bool has_left;
    bool has_served; /* since it last stood still */
    int64_t unready_since_ms;
    failure fault;
    marker_view served; /* as Redis last showed it */
    tenure tenure;
    int64_t left_out_ms; /* since when others serve it and this one lacks a majority, or 0 */
    int64_t opens_ms;
    int64_t redis_ahead_ms;
    int64_t awake_since_ms;  /* an agreement from before then is too old */
    int64_t unsure_since_ms; /* since when a marker has awaited one; 0: none does */

    script_call look;
    bool looking;
    int64_t looked_ms;
    bool claiming;
    epoch_nonce nonce;
};

#define YET_TO_COMPARE "the locks in Redis have yet to be compared with "

static const redis_sight *sight(const epoch_keeper *self)
{
    return &self->edge->redis[self->partition];
}

static partition_label label(const epoch_keeper *self)
{
    return redis_partition_label(&self->edge->config->redis, self->partition);
}

static failure naming_database(const epoch_keeper *self, const char *before, const char *after)
{
    failure words;
    fail(&words, "%s%s%s", before, sql_product(&self->edge->config->sql), after);
    return words;
}

static failure explain_other_name(const epoch_keeper *self)
{
    const sql_settings *sql = &self->edge->config->sql;
    failure words;
    fail(&words, "the locks in this Redis were served with another %s.database, so they need %s",
         sql_group(sql), sql_product(sql));
    return words;
}

static void set_unready(epoch_keeper *self, const char *reason)
{
    if (self->ready)
        self->unready_since_ms = self->edge->now_ms;
    self->ready = false;
    fail(&self->fault, "%s", reason);
}

static void note_error(epoch_keeper *self, const char *what, const char *cause)
{
    failure why;
    fail(&why, "%s: %s%s", what, cause, redis_refusal_hint(cause));
    if (strcmp(why.text, self->fault.text) != 0)
        edge_log(self->edge, LEVEL_WARNING, "locks_unavailable", "%s%s", label(self).text,
                 why.text);
    set_unready(self, why.text);
}

/* Says why no epoch can be served. False if nothing is in the way of a new one. */
static bool explain_wait(epoch_keeper *self)
{
    const standing *now = &self->standing;
    bool is_opposed = now->has_rival && *now->disagreement.text;
    bool follows = gate_holds_back(&self->standing, self->edge->opposed);
    if (now->has_failed)
        note_error(self, naming_database(self, "a new epoch of locks needs ", "").text,
                   now->fault.text);
    else
        set_unready(self, is_opposed ? now->disagreement.text
                          : follows
                              ? "no epoch begins while the stores disagree about another partition"
                              : "a new epoch of locks is starting");
    return now->has_failed || is_opposed || follows;
}

/* ---- A marker with an epoch ---- */

/* Without MySQL, only a marker that cannot have been given up for another Redis will do: one that
 * this daemon or another has been serving all along. And the other must have had a database of the
 * same name, or a slow MySQL would let a typing error be served. */
static bool is_believed(epoch_keeper *self, const marker_view *marker)
{
    const standing *now = &self->standing;
    if (now->agreed_ms >= self->awake_since_ms &&
        strcmp(now->own_secret, marker->record.secret) == 0) {
        self->unsure_since_ms = 0;
        return true;
    }
    if (self->unsure_since_ms == 0)
        self->unsure_since_ms = self->edge->now_ms;
    if (!now->has_failed && self->edge->now_ms - self->unsure_since_ms < STORE_PATIENCE_MS)
        return self->ready;
    return (self->has_served && marker->record.epoch == self->served.record.epoch) ||
           (marker->unvouched_ms <= VOUCHED_MS && !marker->has_other_name);
}

static void serve(epoch_keeper *self, const marker_view *marker, int64_t recovery_ms)
{
    int64_t epoch = marker->record.epoch;
    int64_t former = self->served.record.epoch;
    if (epoch != former && (former != 0 || recovery_ms > 0)) {
        metrics_add(self->edge->meters, METRIC_EPOCH_CHANGES, 1);
        edge_log(self->edge, LEVEL_WARNING, "new_epoch",
                 "%sRedis may have lost leases: epoch %" PRId64 " grants nothing new for %s, while "
                 "holders reclaim theirs",
                 label(self).text, epoch, duration_format(recovery_ms).text);
    }
    self->served = *marker;
    tenure_serve(&self->tenure, marker, self->standing.agreed_ms);
    if (sight(self)->unconfirmed_ms == 0 || marker->unvouched_ms > JUST_VOUCHED_MS)
        self->left_out_ms = 0;
    else if (self->left_out_ms == 0)
        self->left_out_ms = self->edge->now_ms;
    self->has_served = true;
    self->opens_ms = self->edge->now_ms + recovery_ms;
    standing_serve(&self->standing);

    /* The next recovery wait must outlast every lease that this daemon gives out. */
    if (marker->record.longest_ttl_ms < self->edge->config->lease_ttl_ms) {
        set_unready(self, naming_database(self, "this daemon's lease.ttl must be recorded in ",
                                          " before it grants locks")
                              .text);
    } else if (!self->ready) {
        self->ready = true;
        edge_wake_in(self->edge, &self->tick, 0); /* to vouch for it */
        self->became_ready(self->owner);
    }
}

static void consider(epoch_keeper *self, const marker_view *marker, int64_t recovery_ms)
{
    const standing *now = &self->standing;
    if (marker->record.epoch != self->served.record.epoch ||
        marker->record.epoch < now->least_epoch)
        set_unready(self, "a new epoch of locks is starting");
    if (marker->record.epoch < now->void_below)
        edge_wake_in(self->edge, &self->tick, 0);
    else if (marker->record.epoch < now->least_epoch)
        explain_wait(self);
    else if (!tenure_admits(&self->tenure, marker))
        edge_wake_in(self->edge, &self->tick, RETRY_MS);
    else if (is_believed(self, marker))
        serve(self, marker, recovery_ms);
    else if (now->has_failed && marker->has_other_name)
        note_error(self, explain_other_name(self).text, now->fault.text);
    else if (now->has_failed)
        note_error(
            self,
            naming_database(self, "no daemon has served this Redis lately, so its locks need ", "")
                .text,
            now->fault.text);
    else
        set_unready(self, naming_database(self, YET_TO_COMPARE, "").text);
}

/* ---- Looking ---- */

static void on_look(script_call *call, const script_value *reply)
{
    epoch_keeper *self = CONTAINER_OF(call, epoch_keeper, look);
    self->looking = self->claiming = false;
    if (!reply || self->stopping || self->looked_ms < self->awake_since_ms)
        return;
    if (value_error(reply)) {
        standing_see(&self->standing, &(marker_view){0}, 0);
        note_error(self, "Redis refuses lock operations", reply->text);
        return;
    }
    epoch_report report = epoch_report_read(reply, sight(self)->run_id);
    const marker_view marker = report.marker;
    int64_t redis_now_ms = report.redis_now_ms;
    self->redis_ahead_ms = redis_now_ms - self->edge->now_ms;
    standing_see(&self->standing, &marker, redis_now_ms);
    if (report.is_claimed)
        standing_raise(&self->standing);
    standing_attend(&self->standing, false);
    gate_set(self->edge, &self->standing);
    if (standing_is_barred(&self->standing))
        set_unready(self, self->standing.disagreement.text);
    else if (marker.installed)
        consider(self, &marker, MAX(marker.opens_ms - redis_now_ms, 0));
    else if (!explain_wait(self))
        edge_wake_in(self->edge, &self->tick, RETRY_MS);
}

static redis_arguments server_arguments(const epoch_keeper *self)
{
    redis_arguments arguments = {0};
    redis_add_text(&arguments, self->key_prefix);
    redis_add_text(&arguments, sight(self)->run_id);
    redis_add_number(&arguments, tenure_voiding_term(&self->tenure));
    return arguments;
}

static void look(epoch_keeper *self)
{
    redis_arguments arguments = server_arguments(self);
    inquiry_state state = {.served = &self->served,
                           .proven_term = tenure_proven_term(&self->tenure),
                           .serves = self->ready && sight(self)->unconfirmed_ms == 0,
                           .may_claim = !gate_holds_back(&self->standing, self->edge->uncompared |
                                                                              self->edge->opposed),
                           .is_stopping = self->stopping};
    self->claiming = inquiry_write(&self->nonce, &self->standing, &state, &arguments);
    self->looking = true;
    self->looked_ms = self->edge->now_ms;
    if (tenure_look(&self->tenure) && !self->claiming)
        standing_attend(&self->standing, true);
    self->look = (script_call){.script = SCRIPT_EPOCH, .arguments = arguments, .take = on_look};
    edge_run_script(self->edge, self->partition, &self->look);
}

static bool has_stood_still(const epoch_keeper *self)
{
    return self->edge->now_ms - self->ticked_ms > STOOD_STILL_MS;
}

static void tick(void *context)
{
    epoch_keeper *self = context;
    bool woke = has_stood_still(self);
    self->ticked_ms = self->edge->now_ms;
    if (self->stopping)
        return;
    edge_wake_in(self->edge, &self->tick, LOOK_PERIOD_MS);
    if (woke) {
        self->awake_since_ms = self->ticked_ms;
        self->unsure_since_ms = 0;
        self->has_served = false;
        set_unready(self, naming_database(self, YET_TO_COMPARE, "").text);
    }
    if (!self->looking && sight(self)->up)
        look(self);
    if (!self->claiming) /* a claim must find the connection free for its raise */
        standing_attend(&self->standing, woke);
    gate_set(self->edge, &self->standing);
}

static void follow_standing(epoch_keeper *self)
{
    if (standing_is_barred(&self->standing))
        set_unready(self, self->standing.disagreement.text);
    else if (self->standing.least_epoch > self->served.record.epoch && self->ready)
        set_unready(self, "a new epoch of locks is starting");
    edge_wake_in(self->edge, &self->tick, 0);
}

epoch_keeper *epoch_keeper_new(lock_edge *edge, size_t partition, uint64_t nonce_seed,
                               void (*became_ready)(void *owner), void *owner)
{
    epoch_keeper *self = xcalloc(1, sizeof *self);
    *self = (epoch_keeper){
        .edge = edge,
        .partition = partition,
        .key_prefix = redis_partition_prefix(&edge->config->redis, partition),
        .tenure = {.edge = edge, .partition = partition},
        .became_ready = became_ready,
        .owner = owner,
        .tick = {.ring = tick, .context = self},
        .ticked_ms = edge->now_ms,
        .unready_since_ms = edge->now_ms,
        .awake_since_ms = edge->now_ms,
        .nonce.seed = nonce_seed,
    };
    standing_init(&self->standing, edge, partition);
    edge_wake_in(self->edge, &self->tick, LOOK_PERIOD_MS);
    gate_set(self->edge, &self->standing);
    return self;
}

void epoch_keeper_free(epoch_keeper *self)
{
    standing_free(&self->standing);
    wakeup_clear(&self->edge->wakeups, &self->tick);
    free(self->key_prefix);
    free(self);
}

bool epoch_retire(epoch_keeper *self)
{
    self->stopping = true;
    set_unready(self, "the daemon is stopping");
    if (!standing_retire(&self->standing) || self->looking)
        return false;
    if (self->has_left || !sight(self)->up)
        return true;
    self->has_left = true;
    look(self);
    return false;
}

bool epoch_is_ready(const epoch_keeper *self)
{
    return self->ready && !has_stood_still(self);
}

bool epoch_is_confirmed(const epoch_keeper *self, int64_t since_ms)
{
    return epoch_is_ready(self) && tenure_is_proven(&self->tenure) &&
           sight(self)->confirmed_ms >= since_ms;
}

bool epoch_is_left_out(const epoch_keeper *self)
{
    return epoch_is_ready(self) && sight(self)->unconfirmed_ms > 0 && self->left_out_ms != 0 &&
           self->edge->now_ms - self->left_out_ms >= LEFT_OUT_MS;
}

static bool is_unproven(const epoch_keeper *self)
{
    return self->ready && sight(self)->unconfirmed_ms == 0 && tenure_unproven_ms(&self->tenure) > 0;
}

const char *epoch_fault(const epoch_keeper *self)
{
    if (!sight(self)->up)
        return sight(self)->fault;
    if (!self->ready)
        return self->fault.text;
    if (has_stood_still(self))
        return "the daemon has stood still";
    return is_unproven(self) ? "the Redis primary has a new config-epoch, so the database must "
                               "show that no other has had its slot meanwhile"
                             : edge_unconfirmed_fault(&self->edge->config->redis);
}

bool epoch_waits_for_database(const epoch_keeper *self)
{
    return sight(self)->up && (!self->ready || is_unproven(self)) &&
           standing_blames_database(&self->standing);
}

int64_t epoch_unready_ms(const epoch_keeper *self)
{
    return self->ready ? MAX(sight(self)->unconfirmed_ms, tenure_unproven_ms(&self->tenure))
                       : self->edge->now_ms - self->unready_since_ms;
}

int64_t epoch_stalled_ms(const epoch_keeper *self)
{
    return MAX(epoch_is_ready(self) ? sight(self)->silence_ms : 0, epoch_unready_ms(self));
}

uint64_t epoch_number(const epoch_keeper *self)
{
    return (uint64_t)self->served.record.epoch;
}

const char *epoch_key_prefix(const epoch_keeper *self)
{
    return self->key_prefix;
}

const char *epoch_secret(const epoch_keeper *self)
{
    return self->served.record.secret;
}

int64_t epoch_recovery_ms(const epoch_keeper *self)
{
    int64_t left_ms = self->opens_ms - self->edge->now_ms;
    return MAX(left_ms, 0);
}

int64_t epoch_longest_ttl_ms(const epoch_keeper *self)
{
    return self->served.record.longest_ttl_ms;
}

uint64_t epoch_redis_now_us(const epoch_keeper *self)
{
    return 1000 * (uint64_t)(self->edge->now_ms + self->redis_ahead_ms);
}

redis_arguments epoch_arguments(const epoch_keeper *self)
{
    redis_arguments arguments = server_arguments(self);
    redis_add_number(&arguments, epoch_number(self));
    return arguments;
}

bool epoch_accepts(epoch_keeper *self, const script_value *reply)
{
    if (value_number(reply, 0) == 1)
        return true;
    if (value_error(reply)) {
        note_error(self, "Redis refuses lock operations", reply->text);
    } else if (reply) {
        set_unready(self, "a new epoch of locks is starting");
        edge_wake_in(self->edge, &self->tick, 0);
    }
    return false;
}

void epoch_link_changed(epoch_keeper *self)
{
    standing_see(&self->standing, &(marker_view){0}, 0);
    set_unready(self, "the locks in Redis have not been checked yet");
    edge_wake_in(self->edge, &self->tick, 0);
}

void epoch_confirmed(epoch_keeper *self)
{
    if (!self->looking && tenure_has_news(&self->tenure))
        edge_wake_in(self->edge, &self->tick, 0);
}

void epoch_database_changed(epoch_keeper *self)
{
    standing_hurry(&self->standing);
    follow_standing(self);
}

void epoch_compared(epoch_keeper *self)
{
    standing_compared(&self->standing);
    follow_standing(self);
}

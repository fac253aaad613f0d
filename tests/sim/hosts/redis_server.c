#include "tests/sim/hosts/redis_server.h"

#include <inttypes.h>
#include <stdio.h>
#include <utlist.h>

#include "common/partition.h"
#include "daemon/store/redis/script_text.h"

extern const embedded_file lock_script_files[];

enum { SWEEP_EVERY = 64 };

/* Between two scripts, after which guard.lua may have gone 0.5 s without reading the count. */
#define UNWATCHED_US (390 * MS)

static int load(script_library *self, lock_script script, bool is_cluster)
{
    buffer source = {0};
    redis_script_text(lock_script_files, script_files(script), is_cluster, &source);
    int number = interpreter_load(&self->lua, buffer_text(&source));
    buffer_free(&source);
    return number;
}

void script_library_init(script_library *self)
{
    interpreter_init(&self->lua);
    for (lock_script script = 0; script < SCRIPT_COUNT; script++) {
        self->numbers[script] = load(self, script, false);
        self->guarded[script] = load(self, script, true);
    }
}

void redis_layout_init(redis_layout *self, const redis_settings *config, sim *dice)
{
    self->is_cluster = redis_is_cluster(config);
    self->partition_count = (size_t)config->partitions;
    bool is_even = !self->is_cluster || sim_chance(dice, 70);
    for (size_t i = 0; i < self->partition_count; i++) {
        partition_place *place = &self->places[i];
        *place = (partition_place){.number = i,
                                   .slot = partition_slot(i, self->partition_count),
                                   .prefix = redis_partition_prefix(config, i)};
        self->shard_of[i] = is_even ? i % self->shard_count
                                    : (size_t)sim_between(dice, 0, (int64_t)self->shard_count - 1);
        if (self->is_cluster) {
            place->declared[0] = xprintf("%s\001marker", place->prefix);
            place->declared[1] = xprintf("%s\001never:%u", place->prefix, place->slot);
        }
    }
    for (size_t i = 0; self->is_cluster && i < self->shard_count; i++)
        self->shards[i].term = ++self->last_term;
}

redis_server *redis_primary_of(const redis_layout *self, size_t partition)
{
    return self->shards[self->shard_of[partition]].server;
}

unsigned redis_partitions_on(const redis_layout *self, size_t shard)
{
    unsigned partitions = 0;
    for (size_t i = 0; i < self->partition_count; i++)
        partitions |= (unsigned)(self->shard_of[i] == shard) << i;
    return partitions;
}

static void pass_time(void *owner)
{
    redis_server *self = owner;
    sim *world = self->process.sim;
    self->script_us += 2;
    if (sim_chance(world, 3))
        self->script_us =
            sim_steer(world, self->script_us, self->script_us + 2 * MS, 0, self->script_us);
    if (self->pause_us > 0 && sim_chance(world, 15)) {
        TRACE(&self->process, "FAULT stands still in mid-script");
        self->script_us += self->pause_us;
        self->pause_us = 0;
    }
    self->model.clock_us = process_clock_us(&self->process, self->script_us);
}

static int publish(void *owner, const char *channel, const char *text)
{
    redis_server *self = owner;
    int heard = 0;
    for (redis_session *each = self->sessions; each; each = each->next) {
        if (strcmp(each->channel, channel) != 0 ||
            self->published_count == COUNT_OF(self->published))
            continue;
        self->published[self->published_count].to = each;
        buffer_puts(&self->published[self->published_count++].text, text);
        heard++;
    }
    return heard;
}

static void begin_history(redis_server *self)
{
    snprintf(self->model.history, sizeof self->model.history, "%sv%" PRIu64, self->process.name,
             self->version++);
}

redis_server *redis_server_new(const process *host, script_library *library,
                               const redis_layout *layout, const keyspace *data)
{
    redis_server *self = xcalloc(1, sizeof *self);
    self->process = *host;
    self->library = library;
    self->layout = layout;
    self->model = (redis_model){.before_command = pass_time, .publish = publish, .owner = self};
    begin_history(self);
    if (data)
        keyspace_copy(&self->model.data, data);
    return self;
}

/* Each operation of a batch as its letter, lease, generation and names. */
static void trace_batch(const redis_server *self, const exchange *ran)
{
    buffer line = {0};
    char *at = ran->arguments.data;
    for (int i = 1, wanted = 0; *at == '$'; i++) {
        int size = (int)strtol(at + 1, &at, 10);
        const char *word = at + 2;
        at += size + 4;
        if (i > 7 && wanted == 0 && size == 1 && strchr("amkrp", *word))
            wanted = 4;
        if (wanted == 3)
            buffer_printf(&line, " %.4s%.*s", word, size - 24, word + 24);
        for (int n = 0; wanted == 1 && n < size; n++) {
            if (n == size - 1 || word[n + 1] == '\n') /* a tag may come before the letter */
                buffer_printf(&line, " '%c'", word[n]);
        }
        if (wanted == 4 || wanted == 2)
            buffer_printf(&line, " %.*s", size, word);
        wanted -= wanted > 0;
    }
    if (line.size > 0) {
        buffer_puts(&line, " -> ");
        value_describe(ran->reply, &line);
        TRACE(&self->process, "runs%s", buffer_text(&line));
    }
    buffer_free(&line);
}

static void sweep(redis_server *self)
{
    int64_t now_ms = self->model.clock_us / MS;
    for (const redis_key *key = self->model.data.keys; key; key = key->hh.next) {
        for (size_t i = 0; i < self->layout->partition_count; i++)
            self->slots[i].is_swept |=
                key->expires_ms < now_ms && key->slot == self->layout->places[i].slot;
    }
    keyspace_expire(&self->model.data, now_ms);
}

/* The marker's `guard` has the replication id, the number of keys, the count of MIGRATE calls, and
 * when that was read. */
static bool has_unread_migrations(const redis_server *self, const partition_place *place)
{
    const member *guard =
        key_member(keyspace_find(&self->model.data, place->declared[0], 0), "guard");
    return guard &&
           strtoll(strchr(strchr(guard->text, ' ') + 1, ' '), NULL, 10) != self->model.migrations;
}

static void watch(redis_server *self, const partition_place *place)
{
    server_slot *slot = &self->slots[place->number];
    bool is_blind =
        slot->is_swept || self->script_us - slot->watched_us >= UNWATCHED_US || self->pause_us > 0;
    if (self->layout->is_cluster && is_blind && !slot->is_tampered &&
        has_unread_migrations(self, place))
        self->layout->misleads(self->layout->world, place->number);
    slot->is_swept = slot->is_tampered = false;
    slot->watched_us = self->script_us;
}

static void run_script(redis_server *self, const partition_place *place, exchange *asked)
{
    sim *world = self->process.sim;
    self->script_us = world->now_us;
    self->model.clock_us = process_clock_us(&self->process, self->script_us);
    if (self->version++ % SWEEP_EVERY == 0)
        sweep(self);
    watch(self, place);
    const int *numbers = self->layout->is_cluster ? self->library->guarded : self->library->numbers;
    asked->reply = interpreter_run(&self->library->lua, numbers[asked->script], &self->model,
                                   place->declared, &asked->arguments);
    world->report->counts[COUNT_SCRIPTS]++;
    if (world->report->tracing && asked->script == SCRIPT_OPERATIONS)
        trace_batch(self, asked);
    if (value_error(asked->reply))
        report_violation(world->report, '?', "a script failed: %s", asked->reply->text);
    self->process.frozen_until_us = self->script_us;
    for (size_t i = 0; i < self->published_count; i++)
        wire_send(&self->published[i].to->notices, &self->published[i].text, NULL);
    self->published_count = 0;
}

static void end_session(redis_session *session)
{
    DL_DELETE(session->server->sessions, session);
    session->commands.ignored = true;
    wire_end(&session->replies);
    wire_end(&session->notices);
}

static script_value *refusal(const char *text)
{
    script_value *value = xcalloc(1, sizeof *value);
    *value = (script_value){.kind = VALUE_ERROR, .text = xstrdup(text)};
    return value;
}

static void on_command(void *context, parcel *arrived)
{
    redis_session *session = context;
    redis_server *self = session->server;
    exchange *asked = arrived->about;
    if (arrived->is_end) {
        end_session(session);
        return;
    }
    const server_slot *slot = &self->slots[session->place->number];
    if (!slot->is_owned) {
        asked->reply = refusal("MOVED 0 elsewhere");
    } else if (slot->is_migrating) { /* for the declared key that never exists */
        asked->reply = refusal("TRYAGAIN Multiple keys request during rehashing of slot");
    } else if (self->knows[asked->script] || asked->in_full) {
        self->knows[asked->script] = true;
        run_script(self, session->place, asked);
    }
    wire_send(&session->replies, NULL, asked);
}

void redis_server_accept(redis_server *self, redis_session *session, const process *daemon)
{
    session->server = self;
    wire_init(&session->commands, daemon, &self->process, on_command, session);
    DL_APPEND(self->sessions, session);
}

void redis_server_own(redis_server *self, unsigned partitions)
{
    for (size_t i = 0; i < SIM_PARTITIONS; i++) {
        self->slots[i].is_owned = partitions & 1U << i;
        self->slots[i].is_migrating &= self->slots[i].is_owned;
    }
    self->version++;
}

unsigned redis_server_owned(const redis_server *self)
{
    unsigned partitions = 0;
    for (size_t i = 0; i < SIM_PARTITIONS; i++)
        partitions |= (unsigned)self->slots[i].is_owned << i;
    return partitions;
}

void redis_server_dismiss(redis_server *self, size_t partition)
{
    redis_session *each = NULL;
    redis_session *following = NULL;
    DL_FOREACH_SAFE (self->sessions, each, following) {
        if (each->place->number == partition)
            end_session(each);
    }
}

void redis_server_resync(redis_server *self, const keyspace *data)
{
    keyspace_copy(&self->model.data, data);
    begin_history(self);
    for (size_t i = 0; i < SIM_PARTITIONS; i++)
        self->slots[i].is_tampered = true;
}

void redis_server_migrate(redis_server *self, size_t partition, int percent, redis_server *to)
{
    int64_t now_ms = process_now_ms(&self->process);
    redis_key *key = NULL;
    redis_key *following = NULL;
    HASH_ITER (hh, self->model.data.keys, key, following) {
        if (key->slot != self->layout->places[partition].slot ||
            !sim_chance(self->process.sim, percent))
            continue;
        redis_key *copy =
            to && key->expires_ms >= now_ms ? keyspace_add_copy(&to->model.data, key) : NULL;
        if (copy && copy->expires_ms != INT64_MAX) /* it travels with what is left of its TTL */
            copy->expires_ms += process_now_ms(&to->process) - now_ms;
        keyspace_remove(&self->model.data, key);
        self->model.migrations++;
        self->slots[partition].is_tampered = true;
    }
    self->version++;
}

void redis_server_wipe(redis_server *self)
{
    keyspace_expire(&self->model.data, INT64_MAX);
    self->version++;
}

void redis_server_kill(redis_server *self)
{
    while (self->sessions)
        end_session(self->sessions);
    self->process.dead = true;
}

void redis_server_list_deadlines(const redis_server *self, deadline_search *search)
{
    for (const redis_key *key = self->model.data.keys; key; key = key->hh.next) {
        search_offer(search, process_when_us(&self->process, key->expires_ms));
        bool has_expiries = key->type == KEY_SORTED && strstr(key->name, "expiries:");
        for (size_t i = 0; has_expiries && i < key->count; i++)
            search_offer(search, process_when_us(&self->process, (int64_t)key->members[i].score));
    }
}

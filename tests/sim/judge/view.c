#include "tests/sim/judge/view.h"

#include <stdio.h>

#include "tests/sim/judge/judge.h"

#define OWN "\001"

typedef struct {
    const redis_key *lock, *holders, *expiries, *queue;
    const char *record; /* the lock's value after the epoch, or NULL if it is free or void */
} lock_keys;

typedef struct {
    const redis_server *server;
    const char *prefix;
    int64_t now_ms; /* on its clock */
    const char *epoch;
    lock_keys locks[NAME_COUNT];
} view;

static const redis_key *find(const view *self, const char *start, bool with_epoch, const char *end)
{
    char name[128];
    char *at = stpcpy(stpcpy(name, self->prefix), start);
    if (with_epoch)
        at = stpcpy(stpcpy(at, self->epoch), ":");
    stpcpy(at, end);
    return keyspace_find(&self->server->model.data, name, self->now_ms);
}

static const char *field(const redis_key *hash, const char *name)
{
    const member *found = key_member(hash, name);
    return found ? found->text : "";
}

/* Void too is one that no script has yet had the chance to find so, and one that only the database
 * knows to be overtaken. Whoever is served from either soon has a rival, or too low a token. */
static void read_marker(view *self, roll *all, const redis_layout *layout, size_t number)
{
    judged_partition *partition = &all->partitions[number];
    const redis_key *marker = find(self, OWN, false, "marker");
    int64_t epoch = strtoll(field(marker, "epoch"), NULL, 10);
    bool is_current =
        strcmp(field(marker, "run"), self->server->process.name) == 0 &&
        (layout->is_cluster
             ? !self->server->slots[number].is_tampered && epoch >= partition->latest_epoch
             : strtoull(field(marker, "term"), NULL, 10) >= layout->shards[0].term);
    epoch = is_current ? epoch : 0;
    if (epoch != partition->epoch)
        judge_epoch(all, number, epoch);
    self->epoch = epoch ? field(marker, "epoch") : "";
    partition->epoch = epoch;
    if (epoch > partition->latest_epoch) {
        partition->latest_epoch = epoch;
        partition->latest_since_us = partition->seen_us;
    }
    partition->opens_us =
        epoch ? process_when_us(&self->server->process, strtoll(field(marker, "opens"), NULL, 10))
              : NEVER;
}

static lock_keys read_lock(const view *self, const char *text)
{
    lock_keys keys = {.lock = find(self, "", false, text),
                      .queue = find(self, OWN "queue:", true, text)};
    const char *epoch = keys.lock ? keys.lock->text + strlen("baton1 ") : "";
    size_t size = strlen(self->epoch);
    if (size > 0 && strncmp(epoch, self->epoch, size) == 0 && epoch[size] == ' ')
        keys.record = epoch + size + 1;
    if (keys.record && *keys.record == '*') {
        keys.holders = find(self, OWN "holders:", false, text);
        keys.expiries = find(self, OWN "expiries:", false, text);
    }
    return keys;
}

/* On Redis's clock; 0 if it is no holder. */
static int64_t held_until_ms(const lock_keys *keys, const char *id)
{
    size_t size = strlen(id);
    if (keys->record && strncmp(keys->record, id, size) == 0 && keys->record[size] == ' ')
        return keys->lock->expires_ms;
    const member *expiry = key_member(keys->expiries, id);
    if (!keys->holders || !keys->expiries || !expiry || !key_member(keys->holders, id))
        return 0;
    int64_t keys_ms = MIN(keys->holders->expires_ms, keys->expiries->expires_ms);
    return MIN(MIN(keys->lock->expires_ms, keys_ms), (int64_t)expiry->score);
}

static bool is_broken(const lock_keys *keys, const char *id)
{
    const member *in_group = key_member(keys->holders, id);
    const char *at = in_group ? in_group->text : keys->lock->text;
    for (int field = 0; field < 8; field++)
        at = strchr(at, ' ') + 1;
    return *at == '1';
}

/* Returns whether it has just become a holder. */
static bool read_claim(const view *self, claim *which, int64_t seen_us)
{
    int64_t held_ms = INT64_MAX;
    int64_t queued_ms = INT64_MAX;
    which->is_broken = false;
    for (int name = 0; name < NAME_COUNT; name++) {
        const lock_keys *keys = &self->locks[name];
        if (!(which->names & 1U << name))
            continue;
        held_ms = MIN(held_ms, held_until_ms(keys, which->id));
        which->is_broken |= held_ms != 0 && is_broken(keys, which->id);
        const member *place = key_member(keys->queue, which->id);
        queued_ms = place ? MIN(queued_ms, keys->queue->expires_ms) : 0;
        which->ticket = place ? (uint64_t)place->score : 0;
        which->last_ticket = place ? which->ticket : which->last_ticket;
    }
    const redis_key *record = queued_ms ? find(self, OWN "waiter:", true, which->id) : NULL;
    const process *host = &self->server->process;
    bool was_held = which->held_until_us + MS >= which->party->roll->sim->now_us;
    which->held_until_us = process_when_us(host, held_ms);
    which->queued_until_us = record ? process_when_us(host, MIN(queued_ms, record->expires_ms)) : 0;
    if (record && which->placed_us == 0)
        which->placed_us = seen_us;
    if (held_ms >= self->now_ms && !was_held)
        which->held_since_us = seen_us;
    return held_ms >= self->now_ms && !was_held;
}

void view_refresh(roll *all, const redis_layout *layout, size_t partition)
{
    const redis_server *server = redis_primary_of(layout, partition);
    int64_t seen_us = all->partitions[partition].seen_us = MAX(server->script_us, all->sim->now_us);
    view self = {.server = server,
                 .prefix = layout->places[partition].prefix,
                 .now_ms = process_now_ms(&server->process)};
    read_marker(&self, all, layout, partition);
    for (int name = 0; name < NAME_COUNT; name++) {
        const lock_keys *keys = &self.locks[name];
        if (all->partition_of[name] != partition)
            continue;
        self.locks[name] = read_lock(&self, all->spellings[name]);
        if (!keys->record && all->taken_until_us[name] > seen_us + MS)
            all->released_us[name] = seen_us;
        if (keys->record)
            all->taken_until_us[name] =
                process_when_us(&server->process, keys->lock->expires_ms + 1);
        else
            all->taken_until_us[name] = MIN(all->taken_until_us[name], seen_us);
    }
    const claim *fresh[64];
    size_t count = 0;
    for (claim *each = all->claims; each; each = each->next) {
        if (each->partition == &all->partitions[partition] && read_claim(&self, each, seen_us) &&
            each->state == CLAIM_ASKING && count < COUNT_OF(fresh))
            fresh[count++] = each;
    }
    for (size_t i = 0; i < count; i++)
        judge_turn(fresh[i]);
}

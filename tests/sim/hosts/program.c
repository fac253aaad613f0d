#include "tests/sim/hosts/program.h"

#include "client/lib/core/calls.h"
#include "client/lib/core/handles.h"
#include "client/lib/core/leases.h"
#include "common/memory.h"
#include "proto/bytes.h"
#include "tests/sim/judge/judge.h"

enum { MOST_THREADS = 3, LEVELS = MOST_OUTER + 1, USUAL_TRIP_US = 700 };

/* One level of a thread. The levels that it nests follow it in memory. */
typedef struct {
    sim_client *client;
    const habits *habits;
    int level;
    enum { THREAD_PAUSES, THREAD_ASKS, THREAD_HOLDS, THREAD_NESTS, THREAD_RELEASES } doing;
    sim_event act; /* the end of what it is doing, unless a call ends that */
    baton_call *call;
    baton_lock *lock;
    claim *claim;
} thread;

static sim *sim_of(const thread *self)
{
    return self->client->process.sim;
}

/* So that what it then does reaches Redis at a deadline, or shortly before. */
static void act_within(thread *self, int64_t longest_us)
{
    sim *world = sim_of(self);
    int64_t now_us = world->now_us;
    int64_t usual_us = now_us + sim_spread(world, MAX(longest_us / 100, 100), longest_us);
    int64_t lead_us = sim_chance(world, 55) ? sim_between(world, 0, USUAL_TRIP_US)
                                            : sim_spread(world, MS, 200 * MS);
    event_at(&self->act, sim_steer(world, now_us + 1, now_us + longest_us, lead_us, usual_us));
}

static void pause_a_while(thread *self)
{
    *self = (thread){
        .client = self->client, .habits = self->habits, .level = self->level, .act = self->act};
    if (self->level == 0) {
        act_within(self, self->habits->longest_pause_us);
        return;
    }
    event_at(&self->act, NEVER);
    thread *outer = self - 1;
    if (outer->doing == THREAD_NESTS) {
        outer->doing = THREAD_HOLDS;
        act_within(outer, self->habits->longest_hold_us / 4);
    }
}

static claim_kind choose_kind(sim *world, const habits *how)
{
    int64_t roll_of_dice = sim_between(world, 1, how->kinds[0] + how->kinds[1] + how->kinds[2]);
    claim_kind kind = KIND_EXCLUSIVE;
    while ((roll_of_dice -= how->kinds[kind]) > 0)
        kind++;
    return kind;
}

static baton_lock_options choose_options(sim *world, const habits *how, claim_kind kind)
{
    static const baton_mode modes[] = {BATON_EXCLUSIVE, BATON_SHARED, BATON_SEMAPHORE};
    baton_lock_options options = {.size = sizeof options, .mode = modes[kind]};
    options.permits = kind == KIND_SEMAPHORE ? how->permits : 0;
    if (sim_chance(world, how->short_ttl))
        options.ttl_ms = sim_spread(world, 100, how->longest_ttl_ms);
    if (sim_chance(world, how->max_hold))
        options.max_hold_ms = sim_spread(world, 100, 2 * how->longest_ttl_ms);
    return options;
}

/* What the levels around it hold, or have lost. Returns how many those are. */
static size_t list_outer(const thread *self, baton_lock **locks, const claim **claims,
                         unsigned *names)
{
    size_t count = 0;
    for (const thread *outer = self - self->level; outer < self; outer++) {
        if (outer->doing != THREAD_NESTS)
            continue;
        locks[count] = outer->lock;
        claims[count++] = outer->claim;
        *names |= outer->claim->names;
    }
    return count;
}

static void ask(thread *self)
{
    const roll *all = self->client->party.roll;
    const char *const *names = all->spellings;
    sim *world = sim_of(self);
    const habits *how = self->habits;
    claim_kind kind = choose_kind(world, how);
    baton_lock_options options = choose_options(world, how, kind);
    baton_lock *outer_locks[MOST_OUTER];
    const claim *outer[MOST_OUTER] = {0};
    unsigned held_names = 0;
    options.holding = outer_locks;
    options.holding_count = list_outer(self, outer_locks, outer, &held_names);
    int64_t first = sim_between(world, 0, how->names - 1);
    if (held_names & 1U << first && !sim_chance(world, how->nests_on_own))
        first = (first + 1) % how->names;
    int64_t second = sim_chance(world, how->two_names) ? (first + 1) % how->names : first;
    if (all->partition_of[second] != all->partition_of[first] && !sim_chance(world, 10))
        second = first;
    options.also = &names[second];
    options.also_count = second != first;
    int64_t wait_ms = sim_chance(world, how->only_try)   ? 0
                      : sim_chance(world, how->deadline) ? sim_spread(world, 5, 5000)
                                                         : -1;
    int64_t now_ms = process_now_ms(&self->client->process);
    if (handle_start(self->client->core, names[first], wait_ms, &options, NULL, now_ms,
                     &self->call) != BATON_OK)
        report_violation(world->report, '?', "the library refused a claim: %s", baton_last_error());
    self->lock = self->call->options.context;
    self->doing = THREAD_ASKS;
    self->claim = claim_open(&self->client->party, self->lock->claim.lease,
                             1U << first | 1U << second, kind, wait_ms);
    self->claim->max_hold_ms = options.max_hold_ms;
    memcpy(self->claim->outer, outer, sizeof outer);
    for (size_t i = 0; i < options.holding_count; i++)
        TRACE(&self->client->process, "keeps %s meanwhile", outer[i]->title);
    world->report->counts[COUNT_NESTED] += self->level > 0;
    if (sim_chance(world, how->cancel))
        act_within(self, how->longest_hold_us);
}

static void break_a_lock(thread *self)
{
    int64_t name = sim_between(sim_of(self), 0, self->habits->names - 1);
    Baton__BreakLock which = BATON__BREAK_LOCK__INIT;
    which.name = bytes_of(self->client->party.roll->spellings[name]);
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_BREAK_LOCK;
    request.break_lock = &which;
    baton_call *call = call_new(self->client->core, NULL, &(call_options){0},
                                process_now_ms(&self->client->process));
    size_t size = baton__request__get_packed_size(&request);
    buffer_commit(&call->body,
                  baton__request__pack(&request, (uint8_t *)buffer_reserve(&call->body, size)));
    call->detached = true;
    TRACE(&self->client->process, "breaks '%c'", (char)('a' + name));
    party_note_break(&self->client->party, (int)name);
    pause_a_while(self);
}

static bool wants_to_nest(thread *self)
{
    return self->habits->nests > 0 && self->doing == THREAD_HOLDS && !self->claim->told &&
           self->level < MOST_OUTER && self[1].doing == THREAD_PAUSES &&
           sim_chance(sim_of(self), self->habits->nests / (self->level + 1));
}

static void on_act(void *context)
{
    thread *self = context;
    sim *world = sim_of(self);
    int64_t now_ms = process_now_ms(&self->client->process);
    if (self->doing == THREAD_PAUSES && sim_chance(world, self->habits->breaks)) {
        break_a_lock(self);
    } else if (self->doing == THREAD_PAUSES) {
        ask(self);
    } else if (self->doing == THREAD_ASKS) {
        claim_let_go(self->claim);
        lease_release(self->lock, true, now_ms);
        pause_a_while(self);
    } else if (wants_to_nest(self)) {
        self->doing = THREAD_NESTS;
        ask(self + 1);
    } else if (sim_chance(world, self->habits->dies_holding)) {
        TRACE(&self->client->process, "dies holding %s", self->claim->title);
        client_die(self->client, sim_chance(world, 70));
        return;
    } else {
        claim_let_go(self->claim);
        self->call = handle_start_release(self->lock, now_ms);
        self->lock = NULL;
        self->doing = THREAD_RELEASES;
    }
    client_settle(self->client);
}

static void take_answer(thread *self, int64_t now_ms)
{
    baton_status status = handle_collect(self->call, now_ms, &self->lock);
    self->call = NULL;
    if (status != BATON_OK) {
        judge_refusal(self->claim, status, baton_last_error());
        pause_a_while(self);
        return;
    }
    self->doing = THREAD_HOLDS;
    self->claim->ttl_ms = self->lock->ttl_ms;
    judge_grant(self->claim, self->lock->token);
    act_within(self, self->habits->longest_hold_us);
}

/* Copies out what the library has settled by itself, as a holder's callback would learn it. */
static void report_lock(thread *self)
{
    const baton_lock *lock = self->lock;
    self->claim->has_ticket = lock->ticket != 0;
    self->claim->valid_until_us =
        lock->state == LOCK_HELD ? process_when_us(&self->client->process, lock->valid_until_ms)
                                 : 0;
    if (self->doing == THREAD_ASKS || !lock->loss || self->claim->told)
        return;
    judge_loss(self->claim, lock->loss, lock->broken);
    act_within(self, 100 * MS);
}

static void look(void *program)
{
    thread *threads = program;
    for (thread *self = threads; self->client; self++) {
        bool answered = self->call && self->call->state == CALL_DONE;
        if (answered && self->doing == THREAD_ASKS) {
            take_answer(self, process_now_ms(&self->client->process));
        } else if (answered) {
            judge_release(self->claim, call_collect(self->call, NULL));
            pause_a_while(self);
        }
        if (self->lock)
            report_lock(self);
    }
}

void program_start(sim_client *client, const habits *how)
{
    thread *threads = xcalloc(MOST_THREADS * LEVELS + 1, sizeof *threads);
    int64_t count = sim_between(client->process.sim, 1, MIN(how->most_threads, MOST_THREADS));
    for (thread *self = threads; self < threads + count * LEVELS; self++) {
        *self = (thread){.client = client, .habits = how, .level = (int)(self - threads) % LEVELS};
        event_init(&self->act, &client->process, on_act, self);
        pause_a_while(self);
    }
    client->look = look;
    client->program = threads;
}

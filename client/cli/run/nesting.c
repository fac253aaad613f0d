#include "client/cli/run/nesting.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/run/descendants.h"
#include "client/lib/inspect.h"
#include "client/lib/lock.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/name.h"
#include "proto/frame.h"

enum { KIND_EXCLUSIVE = -1, KIND_SHARED = 0 }; /* otherwise a semaphore's permits */
enum { RECLAIM_MS = 3000, LOOK_AGAIN_US = 50000 };

static long kind_of(const baton_lock_options *options)
{
    return options->mode == BATON_EXCLUSIVE ? KIND_EXCLUSIVE
           : options->mode == BATON_SHARED  ? KIND_SHARED
                                            : (long)options->permits;
}

static const char *inherited(void)
{
    const char *lines = getenv("BATON_HELD");
    return lines ? lines : "";
}

typedef struct {
    pid_t guard_pid;
    uint64_t token;
    long kind;
    ProtobufCBinaryData name;
} held_line;

/* Moves the cursor past the next line that has a name. False if there is none. */
static bool next_line(const char **cursor, held_line *out)
{
    while (**cursor) {
        const char *end = *cursor + strcspn(*cursor, "\n");
        char *at = NULL;
        out->guard_pid = (pid_t)strtol(*cursor, &at, 10);
        out->token = strtoull(at, &at, 10);
        out->kind = strtol(at, &at, 10);
        *cursor = end + (*end != '\0');
        if (at + 1 < end) {
            out->name = (ProtobufCBinaryData){(size_t)(end - at - 1), (uint8_t *)at + 1};
            return true;
        }
    }
    return false;
}

/* The id on a lease's last line. */
static ProtobufCBinaryData id_of(const held_line *proof)
{
    uint8_t *text = proof->name.data + 1;
    return (ProtobufCBinaryData){strcspn((const char *)text, " \n"), text};
}

typedef struct {
    uint64_t token;
    ProtobufCBinaryData id; /* empty from a run of 0.1.0; another cluster has the same tokens */
    bool held;
    bool recovering;
} lease_search;

static lease_search search_for(const held_line *name, const char *rest)
{
    held_line line;
    while (next_line(&rest, &line) && line.token == name->token &&
           line.guard_pid == name->guard_pid) {
        if (line.name.data[0] == '\t')
            return (lease_search){.token = name->token, .id = id_of(&line)};
    }
    return (lease_search){.token = name->token};
}

static void find_lease(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    lease_search *self = context;
    self->recovering = recovery_ms > 0;
    for (size_t i = 0; i < page->n_holders; i++) {
        const Baton__Party *holder = page->holders[i];
        self->held |=
            holder->token == self->token &&
            (self->id.len == 0 || (holder->id.len == self->id.len &&
                                   memcmp(holder->id.data, self->id.data, self->id.len) == 0));
    }
}

/* After Redis has lost its data, the lease shows again once its run has reclaimed it. */
static baton_status await_lease(baton_client *client, const char *name, int64_t wait_ms,
                                lease_search *search)
{
    int64_t until_ms = wait_ms == BATON_FOREVER ? INT64_MAX : clock_now_ms() + RECLAIM_MS;
    for (;;) {
        baton_status status = inspect_lock(client, name, find_lease, search);
        if (status != BATON_OK || search->held || !search->recovering || clock_now_ms() >= until_ms)
            return status;
        clock_sleep_us(LOOK_AGAIN_US);
    }
}

baton_status nesting_find(baton_client *client, const char *name, const baton_lock_options *wanted,
                          int64_t wait_ms, enclosing_hold *out)
{
    *out = (enclosing_hold){0};
    held_line line;
    for (const char *cursor = inherited(); !out->token && next_line(&cursor, &line);) {
        if (line.name.len != strlen(name) || memcmp(line.name.data, name, line.name.len) != 0 ||
            !process_is_ancestor(line.guard_pid))
            continue;
        lease_search search = search_for(&line, cursor);
        baton_status status = await_lease(client, name, wait_ms, &search);
        if (status != BATON_OK)
            return status;
        if (search.held)
            *out = (enclosing_hold){line.token,
                                    line.kind == KIND_EXCLUSIVE || line.kind == kind_of(wanted)};
    }
    return BATON_OK;
}

/* A damaged variable must not get the wait refused, so what a daemon would refuse is left out. */
static void add_lease(enclosing_leases *self, const held_line *proof,
                      const ProtobufCBinaryData *names, size_t count)
{
    char id[LEASE_ID_SIZE];
    const char *text = (const char *)proof->name.data + 1;
    size_t size = id_of(proof).len;
    if (count == 0 || size == 0 || size >= sizeof id || proof->kind < KIND_EXCLUSIVE ||
        proof->kind > CLAIM_MAX_PERMITS || self->list.name_count + count > COUNT_OF(self->names) ||
        !process_is_ancestor(proof->guard_pid))
        return;
    snprintf(id, sizeof id, "%.*s", (int)size, text);
    Baton__Claim claim = BATON__CLAIM__INIT;
    claim.names = memcpy(self->names + self->list.name_count, names, count * sizeof *names);
    claim.n_names = count;
    claim.mode = proof->kind == KIND_EXCLUSIVE ? BATON__MODE__MODE_EXCLUSIVE
                 : proof->kind == KIND_SHARED  ? BATON__MODE__MODE_SHARED
                                               : BATON__MODE__MODE_SEMAPHORE;
    claim.permits = (uint32_t)MAX(proof->kind, 0);
    holding_add(&self->list, id, &claim, proof->token, strtoull(text + size, NULL, 16));
}

enclosing_leases *nesting_leases(void)
{
    enclosing_leases *self = xcalloc(1, sizeof *self);
    ProtobufCBinaryData names[CLAIM_MAX_NAMES];
    size_t count = 0;
    uint64_t token = 0;
    held_line line;
    for (const char *cursor = inherited(); next_line(&cursor, &line); token = line.token) {
        count = line.token == token ? count : 0;
        if (line.name.data[0] == '\t')
            add_lease(self, &line, names, count);
        else if (count < COUNT_OF(names) && !name_fault(line.name.data, line.name.len))
            names[count++] = line.name;
    }
    return self;
}

static void add_line(buffer *lines, pid_t guard_pid, const baton_lock *lock, long kind,
                     const char *name)
{
    buffer_printf(lines, "%s%d %" PRIu64 " %ld %s", lines->size ? "\n" : "", (int)guard_pid,
                  baton_lock_token(lock), kind, name);
}

buffer nesting_describe(pid_t guard_pid, const baton_lock *lock, const char *name,
                        const baton_lock_options *options)
{
    buffer lines = {0};
    buffer_puts(&lines, inherited());
    if (!lock)
        return lines;
    for (size_t i = 0; i <= options->also_count; i++)
        add_line(&lines, guard_pid, lock, kind_of(options), i == 0 ? name : options->also[i - 1]);
    char id[LEASE_ID_SIZE];
    uint64_t receipt = 0;
    if (lock_proof(lock, id, &receipt)) {
        add_line(&lines, guard_pid, lock, kind_of(options), "\t");
        buffer_printf(&lines, "%s %" PRIx64, id, receipt);
    }
    return lines;
}

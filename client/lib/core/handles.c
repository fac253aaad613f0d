#include "client/lib/core/handles.h"

#include <stdlib.h>

#include "client/lib/core/calls.h"
#include "client/lib/core/errors.h"
#include "client/lib/core/holding.h"
#include "client/lib/core/leases.h"
#include "proto/bytes.h"
#include "proto/frame.h"

static const char *name_at(const char *name, const baton_lock_options *options, size_t index)
{
    return index == 0 ? name : options->also[index - 1];
}

/* Adds up the bytes of text that the lock must keep. */
static baton_status check_options(const char *name, const baton_lock_options *options, size_t *size)
{
    if (options->also_count >= CLAIM_MAX_NAMES || (options->also_count > 0 && !options->also))
        return call_error(BATON_INVALID, "a lock takes 1 to %d names", CLAIM_MAX_NAMES);
    if (options->ttl_ms < 0 || options->ttl_ms > UINT32_MAX || options->max_hold_ms < 0)
        return call_error(BATON_INVALID, "the TTL or the limit on holding is out of range");
    for (size_t i = 0; i <= options->also_count; i++) {
        const char *text = name_at(name, options, i);
        const char *fault = text ? name_fault(text, strlen(text)) : "is NULL";
        if (fault)
            return call_error(BATON_INVALID, "the lock name %s", fault);
        *size += strlen(text);
    }
    if (options->holding_count > HOLDING_MAX_LEASES)
        return call_error(BATON_INVALID, "`holding` takes at most %d locks", HOLDING_MAX_LEASES);
    for (size_t i = 0; i < options->holding_count; i++) {
        if (!options->holding || !options->holding[i])
            return call_error(BATON_INVALID, "`holding`, or a lock in it, is NULL");
    }
    const char *notes[] = {options->label, options->value};
    for (size_t i = 0; i < COUNT_OF(notes); i++) {
        size_t length = notes[i] ? strlen(notes[i]) : 0;
        const char *fault = length > 0 ? name_fault(notes[i], length) : NULL;
        if (fault)
            return call_error(BATON_INVALID, "the %s %s", i == 0 ? "label" : "value", fault);
        *size += length;
    }
    return BATON_OK;
}

static ProtobufCBinaryData keep_text(uint8_t **room, const char *text)
{
    ProtobufCBinaryData kept = {text ? strlen(text) : 0, *room};
    if (kept.len > 0)
        *room = mempcpy(*room, text, kept.len);
    return kept;
}

static baton_lock *new_lock(client_core *client, const char *name,
                            const baton_lock_options *options, size_t text_size)
{
    size_t count = 1 + options->also_count;
    baton_lock *lock = calloc(1, sizeof *lock + count * sizeof(ProtobufCBinaryData) + text_size);
    if (!lock)
        return NULL;
    lock->client = client;
    lock->loss_fd = -1;
    lock->on_loss = options->on_loss;
    lock->context = options->context;
    Baton__Claim *claim = &lock->claim;
    baton__claim__init(claim);
    claim->mode = (Baton__Mode)options->mode;
    claim->permits = options->permits;
    claim->ttl_ms = (uint32_t)options->ttl_ms;
    claim->max_hold_ms = (uint64_t)options->max_hold_ms;
    claim->names = (ProtobufCBinaryData *)(lock + 1);
    claim->n_names = count;
    uint8_t *room = (uint8_t *)(claim->names + count);
    for (size_t i = 0; i < count; i++)
        claim->names[i] = keep_text(&room, name_at(name, options, i));
    claim->label = keep_text(&room, options->label);
    claim->value = keep_text(&room, options->value);
    return lock;
}

/* False if memory has run out. */
static bool note_holding(baton_lock *lock, const baton_lock_options *options,
                         const holding_list *inherited)
{
    if (inherited)
        return inherited->count == 0 || holding_keep(lock, inherited);
    if (options->holding_count == 0)
        return true;
    holding_list *list = calloc(1, sizeof *list);
    bool good = list != NULL;
    for (size_t i = 0; good && i < options->holding_count; i++)
        good = holding_add_lock(list, options->holding[i]);
    good = good && holding_keep(lock, list);
    free(list);
    return good;
}

baton_status handle_start(client_core *client, const char *name, int64_t wait_ms,
                          const baton_lock_options *options, const holding_list *inherited,
                          int64_t now_ms, baton_call **out)
{
    baton_lock_options given;
    size_t text_size = 0;
    *out = NULL;
    baton_status status = call_read_options(options, &given, sizeof given);
    if (status == BATON_OK)
        status = check_options(name, &given, &text_size);
    if (status != BATON_OK)
        return status;
    baton_lock *lock = new_lock(client, name, &given, text_size);
    if (lock && (wait_ms == 0 || note_holding(lock, &given, inherited)))
        *out = lease_ask(lock, wait_ms, now_ms);
    if (*out)
        return BATON_OK;
    if (lock)
        holding_drop(lock);
    free(lock);
    return call_error(BATON_NO_RESOURCES, "out of memory");
}

baton_status handle_status(baton_lock *lock, int64_t now_ms)
{
    lease_check(lock, now_ms);
    return lock->loss ? call_error(BATON_LOST, "the lock was lost: %s", lock->loss) : BATON_OK;
}

int64_t handle_valid_ms(baton_lock *lock, int64_t now_ms)
{
    lease_check(lock, now_ms);
    return lock->state == LOCK_HELD ? lock->valid_until_ms - now_ms : 0;
}

baton_status handle_collect(baton_call *call, int64_t now_ms, baton_lock **out)
{
    baton_lock *lock = call->options.context;
    baton_status status = call_collect(call, NULL);
    lock->call = NULL;
    if (status == BATON_OK)
        status = handle_status(lock, now_ms);
    if (status == BATON_OK)
        lock->depth = 1;
    else
        lease_release(lock, true, now_ms);
    *out = status == BATON_OK ? lock : NULL;
    return status;
}

/* A call whose answer needs no daemon. */
static baton_call *answered_call(client_core *client, baton_status status, int64_t now_ms)
{
    baton_call *call = call_new(client, NULL, &(call_options){0}, now_ms);
    if (call)
        call_end(call, status, baton_last_error(), now_ms);
    return call;
}

baton_call *handle_start_release(baton_lock *lock, int64_t now_ms)
{
    client_core *client = lock->client;
    baton_status status = handle_status(lock, now_ms);
    bool ended_early = lock->state != LOCK_HELD;
    if (--lock->depth > 0)
        return answered_call(client, ended_early ? status : BATON_OK, now_ms);
    baton_call *call = lease_release(lock, ended_early, now_ms);
    return ended_early ? answered_call(client, status, now_ms) : call;
}

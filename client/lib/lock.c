/* The public lock functions: checking arguments, and handles. */
#include <stdlib.h>
#include <sys/timerfd.h>

#include "client/lib/client.h"
#include "common/clock.h"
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

static baton_lock *new_lock(baton_client *client, const char *name,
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

baton_status baton_lock_start(baton_client *client, const char *name, int64_t wait_ms,
                              const baton_lock_options *options, baton_call **out)
{
    if (!client || !out)
        return call_error(BATON_INVALID, "the client or the place for the result is NULL");
    *out = NULL;
    baton_lock_options given;
    size_t text_size = 0;
    baton_status status = call_read_options(options, &given, sizeof given);
    if (status == BATON_OK)
        status = check_options(name, &given, &text_size);
    if (status != BATON_OK)
        return status;
    baton_lock *lock = new_lock(client, name, &given, text_size);
    if (lock) {
        pthread_mutex_lock(&client->mutex);
        *out = lease_ask(lock, wait_ms);
        pthread_mutex_unlock(&client->mutex);
    }
    if (*out)
        return BATON_OK;
    free(lock);
    return call_error(BATON_NO_RESOURCES, "out of memory");
}

static void abandon(baton_lock *lock)
{
    baton_client *client = lock->client;
    if (!lease_release(lock, true))
        lease_free(lock);
    client_attend(client);
}

static baton_status status_of(baton_lock *lock)
{
    lease_check(lock, clock_now_ms());
    return lock->loss ? call_error(BATON_LOST, "the lock was lost: %s", lock->loss) : BATON_OK;
}

baton_status baton_lock_finish(baton_call *call, baton_lock **out)
{
    if (!call || !out)
        return call_error(BATON_INVALID, "the call or the place for the result is NULL");
    baton_client *client = call->client;
    baton_lock *lock = call_context(call);
    pthread_mutex_lock(&client->mutex);
    baton_status status = call_collect(call, NULL);
    lock->call = NULL;
    if (status == BATON_OK)
        status = status_of(lock);
    if (status == BATON_OK)
        lock->depth = 1;
    else
        abandon(lock);
    pthread_mutex_unlock(&client->mutex);
    *out = status == BATON_OK ? lock : NULL;
    return status;
}

void baton_lock_cancel(baton_call *call)
{
    if (!call)
        return;
    baton_client *client = call->client;
    pthread_mutex_lock(&client->mutex);
    abandon(call_context(call));
    pthread_mutex_unlock(&client->mutex);
}

baton_status baton_lock_acquire(baton_client *client, const char *name, int64_t wait_ms,
                                const baton_lock_options *options, baton_lock **out)
{
    if (!out)
        return call_error(BATON_INVALID, "the place for the lock is NULL");
    *out = NULL;
    baton_call *call = NULL;
    baton_status status = baton_lock_start(client, name, wait_ms, options, &call);
    return status == BATON_OK ? baton_lock_finish(call, out) : status;
}

/* A call whose answer needs no daemon. */
static baton_call *answered_call(baton_client *client, baton_status status)
{
    baton_call *call = call_new(client, NULL, &(call_options){0});
    if (call)
        call_end(call, status, baton_last_error());
    return call;
}

static baton_call *start_release(baton_lock *lock)
{
    baton_client *client = lock->client;
    while (client->being_told == lock && !pthread_equal(client->keeper, pthread_self()))
        pthread_cond_wait(&client->told, &client->mutex);
    baton_status status = status_of(lock);
    bool ended_early = lock->state != LOCK_HELD;
    if (--lock->depth > 0)
        return answered_call(client, ended_early ? status : BATON_OK);
    if (ended_early) {
        abandon(lock);
        return answered_call(client, status);
    }
    baton_call *call = lease_release(lock, false);
    if (!call)
        lease_free(lock);
    return call;
}

baton_status baton_lock_release_start(baton_lock *lock, baton_call **out)
{
    if (!lock || !out)
        return call_error(BATON_INVALID, "the lock or the place for the call is NULL");
    baton_client *client = lock->client;
    pthread_mutex_lock(&client->mutex);
    *out = start_release(lock);
    pthread_mutex_unlock(&client->mutex);
    return *out ? BATON_OK : call_error(BATON_NO_RESOURCES, "out of memory");
}

baton_status baton_lock_release_finish(baton_call *call)
{
    return call ? call_finish(call, NULL) : call_error(BATON_INVALID, "the call is NULL");
}

baton_status baton_lock_release(baton_lock *lock)
{
    baton_call *call = NULL;
    baton_status status = baton_lock_release_start(lock, &call);
    return status == BATON_OK ? baton_lock_release_finish(call) : status;
}

static baton_status enter(baton_lock *lock, size_t levels)
{
    if (!lock)
        return call_error(BATON_INVALID, "the lock is NULL");
    pthread_mutex_lock(&lock->client->mutex);
    baton_status status = status_of(lock);
    lock->depth += status == BATON_OK ? levels : 0;
    pthread_mutex_unlock(&lock->client->mutex);
    return status;
}

baton_status baton_lock_reenter(baton_lock *lock)
{
    return enter(lock, 1);
}

baton_status baton_lock_status(baton_lock *lock)
{
    return enter(lock, 0);
}

uint64_t baton_lock_token(const baton_lock *lock)
{
    return lock ? lock->token : 0;
}

int64_t lock_ttl_ms(const baton_lock *lock)
{
    pthread_mutex_lock(&lock->client->mutex);
    int64_t ttl_ms = lock->ttl_ms;
    pthread_mutex_unlock(&lock->client->mutex);
    return ttl_ms;
}

bool lock_was_broken(const baton_lock *lock)
{
    pthread_mutex_lock(&lock->client->mutex);
    bool broken = lock->broken;
    pthread_mutex_unlock(&lock->client->mutex);
    return broken;
}

int64_t baton_lock_valid_ms(baton_lock *lock)
{
    if (!lock)
        return 0;
    pthread_mutex_lock(&lock->client->mutex);
    int64_t now_ms = clock_now_ms();
    lease_check(lock, now_ms);
    int64_t valid_ms = lock->state == LOCK_HELD ? lock->valid_until_ms - now_ms : 0;
    pthread_mutex_unlock(&lock->client->mutex);
    return valid_ms;
}

int baton_lock_loss_fd(baton_lock *lock)
{
    if (!lock)
        return -1;
    pthread_mutex_lock(&lock->client->mutex);
    if (lock->loss_fd < 0) {
        lock->loss_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK);
        lease_arm_descriptor(lock);
    }
    int fd = lock->loss_fd;
    pthread_mutex_unlock(&lock->client->mutex);
    if (fd < 0)
        call_error(BATON_NO_RESOURCES, "out of descriptors");
    return fd;
}

/* The public lock functions: each takes the mutex and the time, and waits if it has to. */
#include "client/lib/lock.h"

#include <sys/timerfd.h>

#include "client/lib/call.h"
#include "client/lib/client.h"
#include "client/lib/core/handles.h"
#include "client/lib/core/holding.h"
#include "client/lib/core/leases.h"
#include "common/clock.h"

static baton_client *enter(client_core *core)
{
    baton_client *client = client_of(core);
    pthread_mutex_lock(&client->mutex);
    return client;
}

static void leave(baton_client *client)
{
    pthread_mutex_unlock(&client->mutex);
}

static baton_status start(baton_client *client, const char *name, int64_t wait_ms,
                          const baton_lock_options *options, const holding_list *inherited,
                          baton_call **out)
{
    if (!client || !out)
        return call_error(BATON_INVALID, "the client or the place for the result is NULL");
    enter(&client->core);
    baton_status status =
        handle_start(&client->core, name, wait_ms, options, inherited, clock_now_ms(), out);
    leave(client);
    return status;
}

baton_status baton_lock_start(baton_client *client, const char *name, int64_t wait_ms,
                              const baton_lock_options *options, baton_call **out)
{
    return start(client, name, wait_ms, options, NULL, out);
}

baton_status baton_lock_finish(baton_call *call, baton_lock **out)
{
    if (!call || !out)
        return call_error(BATON_INVALID, "the call or the place for the result is NULL");
    baton_client *client = enter(call->client);
    client_wait(client, call);
    baton_status status = handle_collect(call, clock_now_ms(), out);
    if (status != BATON_OK)
        client_attend(client);
    leave(client);
    return status;
}

void baton_lock_cancel(baton_call *call)
{
    if (!call)
        return;
    baton_client *client = enter(call->client);
    lease_release(call_context(call), true, clock_now_ms());
    client_attend(client);
    leave(client);
}

baton_status lock_acquire_holding(baton_client *client, const char *name, int64_t wait_ms,
                                  const baton_lock_options *options, const holding_list *inherited,
                                  baton_lock **out)
{
    if (!out)
        return call_error(BATON_INVALID, "the place for the lock is NULL");
    *out = NULL;
    baton_call *call = NULL;
    baton_status status = start(client, name, wait_ms, options, inherited, &call);
    return status == BATON_OK ? baton_lock_finish(call, out) : status;
}

baton_status baton_lock_acquire(baton_client *client, const char *name, int64_t wait_ms,
                                const baton_lock_options *options, baton_lock **out)
{
    return lock_acquire_holding(client, name, wait_ms, options, NULL, out);
}

baton_status baton_lock_release_start(baton_lock *lock, baton_call **out)
{
    if (!lock || !out)
        return call_error(BATON_INVALID, "the lock or the place for the call is NULL");
    baton_client *client = enter(lock->client);
    while (client->being_told == lock && !pthread_equal(client->keeper, pthread_self()))
        pthread_cond_wait(&client->told, &client->mutex);
    *out = handle_start_release(lock, clock_now_ms());
    if (!*out || (*out)->status != BATON_OK)
        client_attend(client);
    leave(client);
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

static baton_status deepen(baton_lock *lock, size_t levels)
{
    if (!lock)
        return call_error(BATON_INVALID, "the lock is NULL");
    baton_client *client = enter(lock->client);
    baton_status status = handle_status(lock, clock_now_ms());
    lock->depth += status == BATON_OK ? levels : 0;
    leave(client);
    return status;
}

baton_status baton_lock_reenter(baton_lock *lock)
{
    return deepen(lock, 1);
}

baton_status baton_lock_status(baton_lock *lock)
{
    return deepen(lock, 0);
}

uint64_t baton_lock_token(const baton_lock *lock)
{
    return lock ? lock->token : 0;
}

int64_t lock_ttl_ms(const baton_lock *lock)
{
    baton_client *client = enter(lock->client);
    int64_t ttl_ms = lock->ttl_ms;
    leave(client);
    return ttl_ms;
}

bool lock_proof(const baton_lock *lock, char id[LEASE_ID_SIZE], uint64_t *receipt)
{
    *receipt = lock->receipt;
    return holding_id_of(lock, id);
}

bool lock_was_broken(const baton_lock *lock)
{
    baton_client *client = enter(lock->client);
    bool broken = lock->broken;
    leave(client);
    return broken;
}

int64_t baton_lock_valid_ms(baton_lock *lock)
{
    if (!lock)
        return 0;
    baton_client *client = enter(lock->client);
    int64_t valid_ms = handle_valid_ms(lock, clock_now_ms());
    leave(client);
    return valid_ms;
}

int baton_lock_loss_fd(baton_lock *lock)
{
    if (!lock)
        return -1;
    baton_client *client = enter(lock->client);
    if (lock->loss_fd < 0) {
        lock->loss_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK);
        client_arm_loss_fd(lock);
    }
    int fd = lock->loss_fd;
    leave(client);
    if (fd < 0)
        call_error(BATON_NO_RESOURCES, "out of descriptors");
    return fd;
}

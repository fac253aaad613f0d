#include "client/lib/client.h"

#include <limits.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "client/lib/core/calls.h"
#include "client/lib/core/errors.h"
#include "client/lib/core/whole.h"
#include "client/lib/servers.h"
#include "common/clock.h"

/* While callers come and go, the keeper looks in this often. */
enum { NAP_MS = 100, CLOSE_WAIT_MS = 1000 };

/* Relative timeouts only: absolute ones misfire in a process whose clocks are shifted. */
static void poll_unlocked(baton_client *self, struct pollfd *fds, nfds_t count, int64_t timeout_ms)
{
    pthread_mutex_unlock(&self->mutex);
    if (poll(fds, count, (int)MIN(MAX(timeout_ms, 0), INT_MAX)) > 0 && fds[0].revents)
        eventfd_read(fds[0].fd, &(eventfd_t){0});
    pthread_mutex_lock(&self->mutex);
}

/* One turn as the driver. Timers are judged by the clock before the poll, so that an answer which
 * arrived while this process stood still is read before it is missed. */
static void drive(baton_client *self, int64_t until_ms, bool reply_is_near)
{
    self->driving = true;
    calls_send_queued(&self->core, clock_now_ms());
    transport_write(&self->transport);
    int64_t timer_ms = core_due_ms(&self->core);
    int64_t now_ms = clock_now_ms();
    self->driving_until_ms = MIN(timer_ms, until_ms);
    if (!reply_is_near ||
        !transport_await_briefly(&self->transport, &self->mutex, self->driving_until_ms - now_ms)) {
        struct pollfd fds[] = {{self->driver_wake, POLLIN, 0},
                               transport_interest(&self->transport)};
        poll_unlocked(self, fds, COUNT_OF(fds), self->driving_until_ms - now_ms);
        transport_advance(&self->transport, fds[1].revents, now_ms);
    }
    core_run_timers(&self->core, now_ms, clock_now_ms());
    self->driving = false;
}

static void wake_keeper(client_core *core)
{
    baton_client *self = client_of(core);
    if (self->napping_until_ms != 0)
        eventfd_write(self->keeper_wake, 1);
    else if (self->driving)
        eventfd_write(self->driver_wake, 1);
    self->napping_until_ms = 0;
}

void client_attend(baton_client *self)
{
    calls_send_queued(&self->core, clock_now_ms());
    bool written = transport_write(&self->transport);
    int64_t next_ms = written ? core_due_ms(&self->core) : 0;
    if (self->driving) {
        if (next_ms < self->driving_until_ms) {
            self->driving_until_ms = 0;
            eventfd_write(self->driver_wake, 1);
        }
    } else if (self->sleepers) {
        pthread_cond_signal(&self->sleepers->woken);
    } else if (next_ms < self->napping_until_ms || self->napping_until_ms == CLOCK_NEVER) {
        wake_keeper(&self->core);
    }
}

void client_wait(baton_client *self, baton_call *call)
{
    int cancel_state = 0; /* a thread cancelled as the driver would leave the client without one */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    sleeper me = {.woken = PTHREAD_COND_INITIALIZER};
    size_t turns = 0;
    self->activity++;
    while (call->state != CALL_DONE) {
        if (!self->driving) {
            drive(self, CLOCK_NEVER, turns++ == 0);
            continue;
        }
        client_attend(self);
        call->sleeper = &me;
        DL_APPEND(self->sleepers, &me);
        if (call->state != CALL_DONE)
            pthread_cond_wait(&me.woken, &self->mutex);
        DL_DELETE(self->sleepers, &me);
        call->sleeper = NULL;
    }
    pthread_cond_destroy(&me.woken);
    client_attend(self);
    pthread_setcancelstate(cancel_state, NULL);
}

static void tell_of_loss(baton_client *self)
{
    baton_lock *lock = self->core.lost_locks;
    DL_DELETE2(self->core.lost_locks, lock, lost_prev, lost_next);
    lock->lost_prev = NULL;
    self->being_told = lock;
    client_attend(self);
    pthread_mutex_unlock(&self->mutex);
    lock->on_loss(lock, lock->context);
    pthread_mutex_lock(&self->mutex);
    self->being_told = NULL;
    pthread_cond_broadcast(&self->told);
}

static void nap(baton_client *self, int64_t until_ms)
{
    if (!self->driving && self->sleepers)
        pthread_cond_signal(&self->sleepers->woken);
    self->napping_until_ms = until_ms;
    poll_unlocked(self, &(struct pollfd){self->keeper_wake, POLLIN, 0}, 1,
                  until_ms - clock_now_ms());
    self->napping_until_ms = 0;
}

static void *keep(void *argument)
{
    baton_client *self = argument;
    uint64_t seen = UINT64_MAX;
    pthread_mutex_lock(&self->mutex);
    while (!self->closing) {
        bool callers_about = seen != self->activity;
        int64_t now_ms = clock_now_ms();
        int64_t timer_ms = core_due_ms(&self->core);
        seen = self->activity;
        if (self->core.lost_locks)
            tell_of_loss(self);
        else if (self->driving)
            nap(self, callers_about ? now_ms + NAP_MS : CLOCK_NEVER);
        else if (callers_about && timer_ms > now_ms)
            nap(self, MIN(now_ms + NAP_MS, timer_ms));
        else
            drive(self, CLOCK_NEVER, false);
    }
    pthread_mutex_unlock(&self->mutex);
    return NULL;
}

void client_arm_loss_fd(const baton_lock *lock)
{
    if (lock->loss_fd < 0)
        return;
    int64_t left_ms = lock->loss ? 0 : lock->valid_until_ms - clock_now_ms();
    struct itimerspec when = {.it_value = {0, 1}};
    if (left_ms > 0)
        when.it_value = (struct timespec){left_ms / 1000, left_ms % 1000 * 1000000};
    timerfd_settime(lock->loss_fd, 0, &when, NULL);
}

static void close_loss_fd(const baton_lock *lock)
{
    if (lock->loss_fd >= 0)
        close(lock->loss_fd);
}

static void wake_caller(baton_call *call)
{
    if (call->sleeper)
        pthread_cond_signal(&call->sleeper->woken);
}

static const client_hooks hooks = {wake_caller, client_arm_loss_fd, wake_keeper, close_loss_fd};

static void destroy(baton_client *self)
{
    transport_free(&self->transport);
    core_free(&self->core);
    if (self->driver_wake >= 0)
        close(self->driver_wake);
    if (self->keeper_wake >= 0)
        close(self->keeper_wake);
    pthread_cond_destroy(&self->told);
    pthread_mutex_destroy(&self->mutex);
    free(self);
}

baton_status baton_open(const baton_client_options *options, baton_client **out)
{
    baton_client_options given;
    if (!out)
        return call_error(BATON_INVALID, "baton_open needs somewhere to put the client");
    *out = NULL;
    baton_status status = call_read_options(options, &given, sizeof given);
    if (status != BATON_OK)
        return status;
    baton_client *self = calloc(1, sizeof *self);
    if (!self)
        return call_error(BATON_NO_RESOURCES, "out of memory");
    pthread_mutex_init(&self->mutex, NULL);
    pthread_cond_init(&self->told, NULL);
    core_init(&self->core, &hooks);
    self->transport.client = &self->core;
    self->transport.channel.fd = -1;
    status = servers_read(&given, &self->core.link, &self->transport.tls);
    self->driver_wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    self->keeper_wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (status == BATON_OK && (self->driver_wake < 0 || self->keeper_wake < 0 ||
                               !thread_start_quietly(&self->keeper, keep, self)))
        status = call_error(BATON_NO_RESOURCES, "out of descriptors or threads");
    if (status == BATON_OK)
        *out = self;
    else
        destroy(self);
    return status;
}

void baton_close(baton_client *client)
{
    if (!client)
        return;
    pthread_mutex_lock(&client->mutex);
    client->closing = true;
    wake_keeper(&client->core);
    pthread_mutex_unlock(&client->mutex);
    pthread_join(client->keeper, NULL);

    pthread_mutex_lock(&client->mutex);
    int64_t now_ms = clock_now_ms();
    core_let_go(&client->core, now_ms);
    while (client->core.open_calls && clock_now_ms() < now_ms + CLOSE_WAIT_MS)
        drive(client, now_ms + CLOSE_WAIT_MS, false);
    pthread_mutex_unlock(&client->mutex);
    destroy(client);
}

void baton_flush(baton_client *client)
{
    if (!client)
        return;
    pthread_mutex_lock(&client->mutex);
    client_attend(client);
    pthread_mutex_unlock(&client->mutex);
}

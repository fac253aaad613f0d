#include "client/lib/client.h"

#include <limits.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/clock.h"

/* While callers come and go, the keeper looks in this often. */
enum { NAP_MS = 100, CLOSE_WAIT_MS = 1000 };

static int64_t due_ms(const baton_client *self)
{
    int64_t link_ms = link_due_ms(self);
    return MIN(link_ms, MIN(self->calls_due_ms, self->expiry_ms));
}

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
    calls_send_queued(self);
    link_write(&self->link);
    int64_t timer_ms = due_ms(self);
    int64_t now_ms = clock_now_ms();
    self->driving_until_ms = MIN(timer_ms, until_ms);
    if (!reply_is_near || !link_await_briefly(self, self->driving_until_ms - now_ms)) {
        struct pollfd fds[] = {{self->driver_wake, POLLIN, 0}, link_interest(&self->link)};
        poll_unlocked(self, fds, COUNT_OF(fds), self->driving_until_ms - now_ms);
        link_advance(self, fds[1].revents, now_ms);
    }
    calls_check(self, now_ms);
    leases_check(self, clock_now_ms());
    self->driving = false;
}

void client_wake_keeper(baton_client *self)
{
    if (self->napping_until_ms != 0)
        eventfd_write(self->keeper_wake, 1);
    else if (self->driving)
        eventfd_write(self->driver_wake, 1);
    self->napping_until_ms = 0;
}

void client_attend(baton_client *self)
{
    calls_send_queued(self);
    bool written = link_write(&self->link);
    int64_t next_ms = written ? due_ms(self) : 0;
    if (self->driving) {
        if (next_ms < self->driving_until_ms) {
            self->driving_until_ms = 0;
            eventfd_write(self->driver_wake, 1);
        }
    } else if (self->sleepers) {
        pthread_cond_signal(&self->sleepers->woken);
    } else if (next_ms < self->napping_until_ms || self->napping_until_ms == CLOCK_NEVER) {
        client_wake_keeper(self);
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
    baton_lock *lock = self->lost_locks;
    DL_DELETE2(self->lost_locks, lock, lost_prev, lost_next);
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
        int64_t timer_ms = due_ms(self);
        seen = self->activity;
        if (self->lost_locks)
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

static void destroy(baton_client *self)
{
    link_free(&self->link);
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
    self->calls_due_ms = self->expiry_ms = self->least_ttl_ms = CLOCK_NEVER;
    status = link_init(&self->link, &given);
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

static void release_everything(baton_client *self)
{
    baton_call *call = NULL;
    baton_call *next_call = NULL;
    while (self->locks) {
        baton_lock *lock = self->locks;
        if (!lease_release(lock, true))
            lease_free(lock);
    }
    DL_FOREACH_SAFE (self->open_calls, call, next_call) {
        if (!call->detached)
            call_free(call);
    }
    int64_t until_ms = clock_now_ms() + CLOSE_WAIT_MS;
    while (self->open_calls && clock_now_ms() < until_ms)
        drive(self, until_ms, false);
    while (self->open_calls || self->done_calls)
        call_free(self->open_calls ? self->open_calls : self->done_calls);
}

void baton_close(baton_client *client)
{
    if (!client)
        return;
    pthread_mutex_lock(&client->mutex);
    client->closing = true;
    client_wake_keeper(client);
    pthread_mutex_unlock(&client->mutex);
    pthread_join(client->keeper, NULL);

    pthread_mutex_lock(&client->mutex);
    release_everything(client);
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

void client_stay_when_silent(baton_client *client)
{
    pthread_mutex_lock(&client->mutex);
    client->link.stays_when_silent = true;
    pthread_mutex_unlock(&client->mutex);
}

baton_status client_greet(baton_client *client, int64_t wait_ms)
{
    Baton__HealthQuery query = BATON__HEALTH_QUERY__INIT;
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_HEALTH;
    request.health = &query;
    call_options options = {.timeout_ms = wait_ms > 0 ? MAX(wait_ms, LEAST_ANSWER_MS) : 0};
    return call_run(client, &request, &options, NULL);
}

int64_t client_default_ttl_ms(baton_client *client)
{
    pthread_mutex_lock(&client->mutex);
    int64_t ttl_ms = client->link.default_ttl_ms;
    pthread_mutex_unlock(&client->mutex);
    return ttl_ms;
}

#include "daemon/server/http/api/visitor.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>
#include <utlist.h>

#include "common/memory.h"

enum { IDLE_MS = 5 * 60 * 1000, HANG_UPS_PER_TURN = 64 };
enum { KERNEL_TICKS_MS = 20 }; /* two of the longest, in which it counts a socket's times */

/* libevent's EV_CLOSED would spin on a connection that is reset. */
static void on_hang_ups(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    (void)argument;
    struct epoll_event events[HANG_UPS_PER_TURN];
    int count = epoll_wait(fd, events, HANG_UPS_PER_TURN, 0);
    for (int i = 0; i < count; i++) {
        visitor *gone = events[i].data.ptr;
        gone->has_hung_up = true;
        if (gone->exchange)
            exchange_hang_up(gone->exchange);
    }
}

bool visitors_start(visitor_set *self, server *owner, size_t limit, timer *run, failure *why)
{
    *self = (visitor_set){
        .server = owner,
        .limit = limit,
        .quota = quota_start(&owner->services->config->limits, limit),
        .hang_ups = epoll_create1(EPOLL_CLOEXEC),
        .run = run,
    };
    if (self->hang_ups < 0)
        return fail(why, "cannot start the API: %s", strerror(errno));
    self->hung_up =
        event_new(owner->services->base, self->hang_ups, EV_READ | EV_PERSIST, on_hang_ups, NULL);
    if (!self->hung_up || event_add(self->hung_up, NULL) != 0)
        out_of_memory();
    return true;
}

void visitors_stop(visitor_set *self)
{
    if (!self->hung_up)
        return;
    event_free(self->hung_up);
    close(self->hang_ups);
}

static void enter(visitor *self, visitor_phase phase)
{
    visitor_set *set = self->set;
    self->phase = phase;
    DL_APPEND(set->in[phase], self);
    set->count_in[phase]++;
    if (phase == VISITOR_SERVED || phase == VISITOR_DISMISSED)
        timer_stop(self->deadline);
    else
        timer_start(self->deadline, phase == VISITOR_IDLE
                                        ? IDLE_MS
                                        : set->server->services->config->limits.handshake_ms);
    if (phase == VISITOR_DISMISSED) {
        shutdown(self->fd, SHUT_RDWR);
        timer_start(set->run, 0);
    }
}

static void leave(visitor *self)
{
    DL_DELETE(self->set->in[self->phase], self);
    self->set->count_in[self->phase]--;
}

void visitor_move(visitor *self, visitor_phase phase)
{
    if (self->phase == VISITOR_DISMISSED)
        return;
    leave(self);
    enter(self, phase);
}

static void dismiss(void *context)
{
    visitor *self = context;
    if (self->phase != VISITOR_IDLE)
        metrics_add(self->set->server->services->meters, METRIC_LIMIT_REFUSALS, 1);
    visitor_move(self, VISITOR_DISMISSED);
}

bool visitors_make_room(visitor_set *self)
{
    if (self->count - self->count_in[VISITOR_DISMISSED] < self->limit)
        return true;
    /* A few strangers are only newcomers whose requests have yet to be read. */
    bool is_flooded = self->count_in[VISITOR_STRANGER] > self->limit / 8;
    const visitor_phase order[] = {is_flooded ? VISITOR_STRANGER : VISITOR_IDLE,
                                   is_flooded ? VISITOR_IDLE : VISITOR_TALKING, VISITOR_TALKING,
                                   VISITOR_STRANGER};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        if (self->in[order[i]]) {
            dismiss(self->in[order[i]]);
            return true;
        }
    }
    return false;
}

static void count(visitor_set *set, size_t count)
{
    set->count = count;
    metrics_set(set->server->services->meters, METRIC_API_CONNECTIONS, (int64_t)count);
}

visitor *visitor_new(visitor_set *set, struct MHD_Connection *http, int fd, const address *peer)
{
    visitor *self = xcalloc(1, sizeof *self);
    self->set = set;
    self->http = http;
    self->fd = fd;
    self->peer = *peer;
    self->deadline = timer_new(set->server->services->base, dismiss, self);
    count(set, set->count + 1);
    struct epoll_event wanted = {.events = EPOLLRDHUP | EPOLLONESHOT, .data.ptr = self};
    bool is_watched = epoll_ctl(set->hang_ups, EPOLL_CTL_ADD, fd, &wanted) == 0;
    enter(self, is_watched ? VISITOR_STRANGER : VISITOR_DISMISSED);
    return self;
}

int64_t visitor_quiet_ms(const visitor *self)
{
    struct tcp_info info = {0};
    socklen_t size = sizeof info;
    if (getsockopt(self->fd, IPPROTO_TCP, TCP_INFO, &info, &size) != 0)
        return 0;
    return MAX((int64_t)info.tcpi_last_data_recv - KERNEL_TICKS_MS, 0);
}

void visitor_free(visitor *self)
{
    epoll_ctl(self->set->hang_ups, EPOLL_CTL_DEL, self->fd, NULL);
    leave(self);
    count(self->set, self->set->count - 1);
    timer_free(self->deadline);
    api_certificate_drop(self->certificate);
    free(self);
}

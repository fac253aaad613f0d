/* A network between loopback ports: relays TCP, and holds what it reads for a time in each
 * direction. It needs neither root nor a kernel with netem, and takes its CPU from the machine.
 *
 *     bench_link DELAY_US FROM_PORT TO_PORT
 *
 * Writes block, which suits servers that read a whole request before they answer it. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/memory.h"
#include "tests/bench/loopback.h"

typedef struct end {
    int fd;
    struct end *other;
    bool has_ended; /* its last parcel is delivered */
} end;

typedef struct parcel {
    end *from;
    int64_t due_us;
    size_t size; /* 0: the end of its stream */
    struct parcel *prev, *next;
    char bytes[];
} parcel;

typedef struct {
    int64_t delay_us;
    long to_port;
    int listener;
    int poller;
    parcel *parcels; /* all wait equally long, so the first is due first */
} relay;

static end *watch(const relay *self, int fd)
{
    end *added = xcalloc(1, sizeof *added);
    added->fd = fd;
    epoll_ctl(self->poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.ptr = added}});
    return added;
}

static void join(const relay *self)
{
    end *near = watch(self, loopback_accept(self->listener));
    near->other = watch(self, loopback_connect(self->to_port));
    near->other->other = near;
}

static void take(relay *self, end *from)
{
    char bytes[1 << 16];
    ssize_t count = recv(from->fd, bytes, sizeof bytes, 0);
    size_t size = (size_t)MAX(count, 0);
    parcel *taken = xrealloc(NULL, 1, sizeof *taken + size);
    *taken = (parcel){.from = from, .due_us = clock_now_us() + self->delay_us, .size = size};
    memcpy(taken->bytes, bytes, size);
    DL_APPEND(self->parcels, taken);
    if (size == 0)
        epoll_ctl(self->poller, EPOLL_CTL_DEL, from->fd, NULL);
}

static void deliver(const parcel *due)
{
    end *from = due->from;
    end *to = from->other;
    if (due->size > 0) {
        send(to->fd, due->bytes, due->size, MSG_NOSIGNAL);
        return;
    }
    shutdown(to->fd, SHUT_WR);
    from->has_ended = true;
    if (to->has_ended) {
        close(from->fd);
        close(to->fd);
        free(from);
        free(to);
    }
}

static void turn(relay *self)
{
    struct epoll_event events[256];
    int64_t left_us = self->parcels ? MAX(self->parcels->due_us - clock_now_us(), 0) : 500000;
    struct timespec left = {left_us / 1000000, left_us % 1000000 * 1000};
    int count = epoll_pwait2(self->poller, events, COUNT_OF(events), &left, NULL);
    for (int i = 0; i < count; i++) {
        if (events[i].data.ptr)
            take(self, events[i].data.ptr);
        else
            join(self);
    }
    while (self->parcels && self->parcels->due_us <= clock_now_us()) {
        parcel *due = self->parcels;
        DL_DELETE(self->parcels, due);
        deliver(due);
        free(due);
    }
}

int main(int argc, char **argv)
{
    if (argc != 4) {
        fputs("usage: bench_link DELAY_US FROM_PORT TO_PORT\n", stderr);
        return 64;
    }
    relay self = {.delay_us = strtol(argv[1], NULL, 10),
                  .listener = loopback_listen(strtol(argv[2], NULL, 10)),
                  .to_port = strtol(argv[3], NULL, 10),
                  .poller = epoll_create1(0)};
    prctl(PR_SET_TIMERSLACK, 1); /* the default would add 50 µs */
    epoll_ctl(self.poller, EPOLL_CTL_ADD, self.listener, &(struct epoll_event){.events = EPOLLIN});
    for (;;)
        turn(&self);
}

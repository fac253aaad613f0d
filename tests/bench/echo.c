/* The machine's limit: a server with one thread that only sends back what it reads.
 *
 *     bench_echo PORT */
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/macros.h"
#include "tests/bench/loopback.h"

static void watch(int poller, int fd)
{
    epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}});
}

static void echo(int fd)
{
    char bytes[4096];
    ssize_t count = recv(fd, bytes, sizeof bytes, 0);
    if (count <= 0 || send(fd, bytes, (size_t)count, MSG_NOSIGNAL) != count)
        close(fd);
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: bench_echo PORT\n", stderr);
        return 64;
    }
    int listener = loopback_listen(strtol(argv[1], NULL, 10));
    int poller = epoll_create1(0);
    watch(poller, listener);
    for (;;) {
        struct epoll_event events[256];
        int count = epoll_wait(poller, events, COUNT_OF(events), -1);
        for (int i = 0; i < count; i++) {
            if (events[i].data.fd == listener)
                watch(poller, loopback_accept(listener));
            else
                echo(events[i].data.fd);
        }
    }
}

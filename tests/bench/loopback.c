#include "tests/bench/loopback.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static void require(bool good, const char *what)
{
    if (!good) {
        perror(what);
        exit(1);
    }
}

static struct sockaddr_in place_of(long port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)port),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static int with_option(int fd, int level, int option)
{
    require(fd >= 0 && setsockopt(fd, level, option, &(int){1}, sizeof(int)) == 0, "socket");
    return fd;
}

int loopback_listen(long port)
{
    struct sockaddr_in place = place_of(port);
    int fd = with_option(socket(AF_INET, SOCK_STREAM, 0), SOL_SOCKET, SO_REUSEADDR);
    require(bind(fd, (struct sockaddr *)&place, sizeof place) == 0 && listen(fd, 1024) == 0,
            "listen");
    puts("ready");
    fflush(stdout);
    return fd;
}

int loopback_accept(int listener)
{
    return with_option(accept(listener, NULL, NULL), IPPROTO_TCP, TCP_NODELAY);
}

int loopback_connect(long port)
{
    struct sockaddr_in place = place_of(port);
    int fd = with_option(socket(AF_INET, SOCK_STREAM, 0), IPPROTO_TCP, TCP_NODELAY);
    require(connect(fd, (struct sockaddr *)&place, sizeof place) == 0, "connect");
    return fd;
}

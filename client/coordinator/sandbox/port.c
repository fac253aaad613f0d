#include "client/coordinator/sandbox/port.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/random.h"

enum { LOWEST = 10000, USUAL_FIRST_EPHEMERAL = 32768 };

static int first_ephemeral(void)
{
    char line[32] = "";
    FILE *file = fopen("/proc/sys/net/ipv4/ip_local_port_range", "re");
    long first = file && fgets(line, sizeof line, file) ? strtol(line, NULL, 10) : 0;
    if (file)
        fclose(file);
    return first >= LOWEST + 1000 ? (int)first : USUAL_FIRST_EPHEMERAL;
}

static struct sockaddr_in loopback(int number)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)number),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

/* A socket, or -1. */
static int bound_to(int family, const void *name, size_t size)
{
    int descriptor = socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0 || bind(descriptor, name, (socklen_t)size) == 0)
        return descriptor;
    int cause = errno;
    close(descriptor);
    errno = cause;
    return -1;
}

bool port_claim(port *out, failure *why)
{
    int span = first_ephemeral() - LOWEST;
    for (int tries = 0; tries < 1000; tries++) {
        int number = LOWEST + (int)random_below((uint64_t)span);
        struct sockaddr_un name = {.sun_family = AF_UNIX};
        int length = snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "baton-port-%d", number);
        int claim =
            bound_to(AF_UNIX, &name, offsetof(struct sockaddr_un, sun_path) + 1 + (size_t)length);
        if (claim < 0)
            continue;
        struct sockaddr_in place = loopback(number);
        int probe = bound_to(AF_INET, &place, sizeof place);
        close(probe >= 0 ? probe : claim);
        if (probe >= 0) {
            *out = (port){number, claim};
            return true;
        }
    }
    return fail(why, "cannot find a free port on 127.0.0.1: %s", strerror(errno));
}

void port_release(port *self)
{
    if (self->number)
        close(self->claim);
    self->number = 0;
}

bool port_answers(const port *self, const char *question, const char *answer)
{
    int descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return false;
    struct timeval patience = {.tv_sec = 1};
    setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    struct sockaddr_in place = loopback(self->number);
    char heard[64] = "";
    bool answered = connect(descriptor, (const void *)&place, sizeof place) == 0 &&
                    send(descriptor, question, strlen(question), MSG_NOSIGNAL) > 0 &&
                    recv(descriptor, heard, MIN(strlen(answer), sizeof heard - 1), MSG_WAITALL) > 0;
    close(descriptor);
    return answered && strcmp(heard, answer) == 0;
}

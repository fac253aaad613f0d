#include "common/endpoint.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct lookup {
    atomic_int owners; /* the caller, and the thread while it runs */
    atomic_bool done;
    int descriptor;
    address where;
    endpoint_list found;
    failure why;
};

static bool resolve(const address *where, int flags, endpoint_list *out, failure *why)
{
    out->count = 0;
    if (where->is_unix) {
        struct sockaddr_un path = address_of_unix_socket(where);
        memcpy(&out->items[0].storage, &path, sizeof path);
        out->items[out->count++].size = sizeof path;
        return true;
    }
    char port[16];
    snprintf(port, sizeof port, "%d", where->port);
    struct addrinfo hints = {.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    struct addrinfo *all = NULL;
    int error = getaddrinfo(where->host, port, &hints, &all);
    if (error)
        return fail(why, "cannot resolve the host name: %s", gai_strerror(error));
    for (struct addrinfo *one = all; one && out->count < ENDPOINTS_MAX; one = one->ai_next) {
        bool known = false;
        for (size_t i = 0; i < out->count; i++)
            known = known || memcmp(&out->items[i].storage, one->ai_addr, one->ai_addrlen) == 0;
        if (!known) {
            out->items[out->count] = (endpoint){.size = one->ai_addrlen};
            memcpy(&out->items[out->count++].storage, one->ai_addr, one->ai_addrlen);
        }
    }
    freeaddrinfo(all);
    return true;
}

bool endpoints_resolve(const address *where, endpoint_list *out, failure *why)
{
    return resolve(where, 0, out, why);
}

bool thread_start_quietly(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error == 0;
}

static void *run_lookup(void *argument)
{
    lookup *self = argument;
    resolve(&self->where, 0, &self->found, &self->why);
    self->done = true;
    eventfd_write(self->descriptor, 1);
    lookup_free(self);
    return NULL;
}

lookup *lookup_start(const address *where)
{
    lookup *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->where = *where;
    self->descriptor = -1;
    self->owners = 1;
    self->done = resolve(where, AI_NUMERICHOST, &self->found, &self->why);
    if (self->done)
        return self;
    pthread_t thread;
    self->descriptor = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    self->owners = 2;
    if (self->descriptor >= 0 && thread_start_quietly(&thread, run_lookup, self)) {
        pthread_detach(thread);
        return self;
    }
    self->owners = 1;
    lookup_free(self);
    return NULL;
}

int lookup_descriptor(const lookup *self)
{
    return self->descriptor;
}

bool lookup_is_done(const lookup *self)
{
    return self->done;
}

bool lookup_result(const lookup *self, endpoint_list *out, failure *why)
{
    /* Reading the flag is also what orders the thread's writes before our reads. */
    if (!lookup_is_done(self))
        return fail(why, "the host name is not resolved yet");
    *out = self->found;
    return out->count > 0 || fail(why, "%s", self->why.text);
}

void lookup_free(lookup *self)
{
    if (!self || atomic_fetch_sub(&self->owners, 1) > 1)
        return;
    if (self->descriptor >= 0)
        close(self->descriptor);
    free(self);
}

int endpoint_connect(const endpoint *to, failure *why)
{
    int fd = socket(to->storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && to->storage.ss_family != AF_UNIX)
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (fd >= 0 &&
        (connect(fd, (const struct sockaddr *)&to->storage, to->size) == 0 || errno == EINPROGRESS))
        return fd;
    fail(why, "%s", strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

bool endpoint_connected(int fd, failure *why)
{
    int error = 0;
    if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}) != 0)
        error = errno;
    return error == 0 || fail(why, "%s", strerror(error));
}

address endpoint_address(const endpoint *self)
{
    address out = {.is_unix = self->storage.ss_family == AF_UNIX};
    char port[16] = "0";
    if (out.is_unix)
        snprintf(out.host, sizeof out.host, "%.107s",
                 ((const struct sockaddr_un *)&self->storage)->sun_path);
    else
        getnameinfo((const struct sockaddr *)&self->storage, self->size, out.host, sizeof out.host,
                    port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
    out.port = (int)strtol(port, NULL, 10);
    return out;
}

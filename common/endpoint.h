/* Resolving an address and connecting to it, without ever blocking the caller. */
#pragma once

#include <pthread.h>
#include <sys/socket.h>

#include "common/address.h"

enum { ENDPOINTS_MAX = 32 };

typedef struct {
    struct sockaddr_storage storage;
    socklen_t size;
} endpoint;

typedef struct {
    endpoint items[ENDPOINTS_MAX];
    size_t count;
} endpoint_list;

/* Blocks on DNS. */
bool endpoints_resolve(const address *where, endpoint_list *out, failure *why) MUST_CHECK;

typedef struct lookup lookup;

/* A host name is resolved on a thread of its own. NULL if the process is out of resources. */
lookup *lookup_start(const address *where);
/* Becomes readable when the answer is there; -1 if it was there at once. */
int lookup_descriptor(const lookup *self);
bool lookup_is_done(const lookup *self);
bool lookup_result(const lookup *self, endpoint_list *out, failure *why) MUST_CHECK;
/* Also before it is done. Accepts NULL. */
void lookup_free(lookup *self);

/* A non-blocking socket that becomes writable when connecting has ended, or -1. */
int endpoint_connect(const endpoint *to, failure *why);
/* Once that socket is writable: whether it connected. */
bool endpoint_connected(int fd, failure *why) MUST_CHECK;
address endpoint_address(const endpoint *self);

/* Starts a thread with all signals blocked, so that they stay with the program's own threads. */
bool thread_start_quietly(pthread_t *thread, void *(*run)(void *), void *argument) MUST_CHECK;

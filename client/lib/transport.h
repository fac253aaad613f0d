/* The sockets under a client's link: looking up, connecting, TLS, reading and writing. */
#pragma once

#include <poll.h>
#include <pthread.h>

#include "client/lib/core/state.h"
#include "common/channel.h"
#include "common/endpoint.h"

typedef struct {
    client_core *client;
    SSL_CTX *tls;
    lookup *lookup;
    endpoint_list endpoints; /* of the link's server */
    endpoint last_tried;
    channel channel;
    bool reads_can_wait;
} transport;

void transport_free(transport *self);

struct pollfd transport_interest(const transport *self);
/* For the driver, after a poll that began at `polled_ms`. */
void transport_advance(transport *self, short events, int64_t polled_ms);
/* Instead of a poll: drops `mutex` and waits in the read itself, which other threads cannot cut
 * short. So it waits briefly, and not at all (false) if a timer is due in `spare_ms` or output is
 * waiting. */
bool transport_await_briefly(transport *self, pthread_mutex_t *mutex, int64_t spare_ms);
/* False if the rest must wait for the driver. */
bool transport_write(transport *self);

#include "client/lib/transport.h"

#include <openssl/ssl.h>
#include <unistd.h>

#include "client/lib/core/link.h"
#include "common/clock.h"
#include "common/name.h"
#include "common/random.h"

enum { BRIEF_WAIT_MS = 30 };

static void close_sockets(transport *self)
{
    channel_close(&self->channel);
    lookup_free(self->lookup);
    self->lookup = NULL;
}

static void close_if_down(transport *self)
{
    if (self->client->link.state == LINK_DOWN)
        close_sockets(self);
}

static void drop(transport *self, baton_status status, const char *reason)
{
    link_drop(self->client, status, reason, clock_now_ms());
    close_sockets(self);
}

void transport_free(transport *self)
{
    close_sockets(self);
    SSL_CTX_free(self->tls);
}

static void connect_next(transport *self)
{
    failure why;
    self->last_tried = self->endpoints.items[link_next_endpoint(&self->client->link)];
    self->channel.fd = endpoint_connect(&self->last_tried, &why);
    if (self->channel.fd >= 0)
        link_connecting(self->client, clock_now_ms());
    else
        drop(self, BATON_UNAVAILABLE, why.text);
}

/* Spreads clients over a name's addresses, and tries last the one that has just failed. */
static void shuffle_endpoints(transport *self)
{
    endpoint *items = self->endpoints.items;
    for (size_t left = self->endpoints.count; left > 1; left--) {
        size_t pick = (size_t)random_below(left);
        for (size_t i = 0; i < left; i++) {
            if (memcmp(&items[i].storage, &self->last_tried.storage, items[i].size) == 0)
                pick = i;
        }
        endpoint picked = items[pick];
        items[pick] = items[left - 1];
        items[left - 1] = picked;
    }
}

static void finish_lookup(transport *self)
{
    failure why;
    if (!lookup_result(self->lookup, &self->endpoints, &why)) {
        drop(self, BATON_UNAVAILABLE, why.text);
        return;
    }
    lookup_free(self->lookup);
    self->lookup = NULL;
    shuffle_endpoints(self);
    link_resolved(&self->client->link, self->endpoints.count);
    connect_next(self);
}

static void look_up(transport *self)
{
    const client_link *link = &self->client->link;
    self->lookup = lookup_start(&link->servers[link->server]);
    if (!self->lookup)
        drop(self, BATON_NO_RESOURCES, "out of descriptors or threads");
    else if (lookup_is_done(self->lookup))
        finish_lookup(self);
}

static void greet(transport *self)
{
    const client_link *link = &self->client->link;
    const address *server = &link->servers[link->server];
    char host[NAME_SIZE] = "";
    failure why;
    gethostname(host, sizeof host - 1);
    if (!endpoint_connected(self->channel.fd, &why) ||
        (self->tls && !server->is_unix &&
         !channel_start_tls(&self->channel, self->tls, server->host, &why)))
        drop(self, BATON_UNAVAILABLE, why.text);
    else
        link_greet(self->client, host, (uint32_t)getpid(), clock_now_ms());
    close_if_down(self);
}

static void take_input(transport *self, const char *bytes, ssize_t count, const failure *why)
{
    const client_link *link = &self->client->link;
    bool was_up = link->state == LINK_UP;
    if (count < 0)
        drop(self, BATON_UNAVAILABLE, why->text);
    else
        link_take_input(self->client, bytes, (size_t)count, clock_now_ms());
    if (!was_up && link->state == LINK_UP)
        self->reads_can_wait = channel_allow_waiting(&self->channel, BRIEF_WAIT_MS);
    close_if_down(self);
}

static void receive(transport *self)
{
    char bytes[CHANNEL_READ_BYTES];
    failure why;
    take_input(self, bytes, channel_read(&self->channel, bytes, sizeof bytes, &why), &why);
}

bool transport_await_briefly(transport *self, pthread_mutex_t *mutex, int64_t spare_ms)
{
    const client_link *link = &self->client->link;
    if (link->state != LINK_UP || !self->reads_can_wait || link->output.size > 0 ||
        spare_ms < 2 * BRIEF_WAIT_MS)
        return false;
    char bytes[CHANNEL_READ_BYTES];
    failure why;
    pthread_mutex_unlock(mutex);
    ssize_t count = channel_read_waiting(&self->channel, bytes, sizeof bytes, &why);
    pthread_mutex_lock(mutex);
    take_input(self, bytes, count, &why);
    return true;
}

/* A failure is left for the driver, which finds it on reading, after the daemon's last words. */
bool transport_write(transport *self)
{
    client_link *link = &self->client->link;
    buffer *output = &link->output;
    failure why;
    size_t sent = 0;
    ssize_t count = link->state >= LINK_GREETING;
    while (count > 0 && sent < output->size) {
        count = channel_write(&self->channel, output->data + sent, output->size - sent, &why);
        sent += (size_t)MAX(count, 0);
    }
    buffer_consume(output, sent);
    if (count < 0 && self->channel.tls && link->state == LINK_GREETING)
        link_spoil_greeting(link, &why); /* the handshake failed, and only this says why */
    return output->size == 0;
}

struct pollfd transport_interest(const transport *self)
{
    const client_link *link = &self->client->link;
    if (link->state == LINK_RESOLVING)
        return (struct pollfd){lookup_descriptor(self->lookup), POLLIN, 0};
    if (link->state == LINK_CONNECTING)
        return (struct pollfd){self->channel.fd, POLLOUT, 0};
    bool waits_to_write = link->output.size > 0 && self->channel.blocked;
    return (struct pollfd){self->channel.fd, waits_to_write ? POLLIN | POLLOUT : POLLIN, 0};
}

void transport_advance(transport *self, short events, int64_t polled_ms)
{
    const client_link *link = &self->client->link;
    if (link->state == LINK_RESOLVING && lookup_is_done(self->lookup))
        finish_lookup(self);
    else if (link->state == LINK_CONNECTING && events)
        greet(self);
    else if (link->state >= LINK_GREETING && (events & ~POLLOUT) && !link_is_spoiled(link))
        receive(self);

    link_order order = link_run_timers(self->client, polled_ms, clock_now_ms());
    if (order == ORDER_LOOK_UP)
        look_up(self);
    else if (order == ORDER_CONNECT)
        connect_next(self);
    else
        close_if_down(self);
}

/* The connection to one daemon at a time: greeting, heartbeats, and moving on to the next.
 *
 * Whoever has the sockets does what link_run_timers orders and reports how it went, writes what is
 * in `output` from LINK_GREETING on, and closes them whenever the link is left in LINK_DOWN. */
#pragma once

#include "client/lib/core/state.h"

typedef enum {
    ORDER_NONE,
    ORDER_LOOK_UP, /* servers[server], then link_resolved */
    ORDER_CONNECT, /* to link_next_endpoint, then link_connecting and link_greet */
} link_order;

int64_t link_due_ms(const client_core *client);
/* After the input that a poll, begun at `polled_ms`, has brought. */
link_order link_run_timers(client_core *client, int64_t polled_ms, int64_t now_ms) MUST_CHECK;

/* Go on as for ORDER_CONNECT. */
void link_resolved(client_link *self, size_t endpoint_count);
size_t link_next_endpoint(client_link *self);
void link_connecting(client_core *client, int64_t now_ms);
void link_greet(client_core *client, const char *host, uint32_t pid, int64_t now_ms);
void link_take_input(client_core *client, const char *bytes, size_t size, int64_t now_ms);

/* For any step that fails: gives up on this address, and arranges to try the next. */
void link_drop(client_core *client, baton_status status, const char *reason, int64_t now_ms);
/* Leaves that to the next timers, for a greeting that failed while another thread may be reading.
 */
void link_spoil_greeting(client_link *self, const failure *why);
bool link_is_spoiled(const client_link *self);

/* Requests, their repeats and their deadlines. */
#pragma once

#include "client/lib/core/state.h"

/* NULL if memory has run out. */
baton_call *call_new(client_core *client, const call_kind *kind, const call_options *options,
                     int64_t now_ms);
/* Fills in the request's header and sends it. */
void call_send(baton_call *call, Baton__Request *request, int64_t now_ms);
void call_end(baton_call *call, baton_status status, const char *error, int64_t now_ms);
/* Frees a call that has ended, and gives what call_finish does. */
baton_status call_collect(baton_call *call, Baton__Reply **reply);
void call_free(baton_call *call);

void calls_send_queued(client_core *client, int64_t now_ms);
/* Takes over the reply. */
void calls_take_reply(client_core *client, Baton__Reply *reply, int64_t now_ms);
void calls_link_lost(client_core *client, int64_t now_ms);
void calls_check(client_core *client, int64_t now_ms);

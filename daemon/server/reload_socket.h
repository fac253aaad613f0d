/* A reload with an answer, which a signal cannot carry. Only the running daemon can judge its
 * files: it alone sees its credentials, and knows what it may not change without a restart.
 *
 * The socket lies in the folder that systemd names in RUNTIME_DIRECTORY, and only the daemon's own
 * user can connect. Connecting is the request. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <sys/types.h>

#include "common/failure.h"

/* Returns whether the files were taken, and fills in `verdict` either way. */
typedef bool (*reload_action)(void *context, failure *verdict);

typedef struct reload_socket reload_socket;

/* NULL without RUNTIME_DIRECTORY, or after logging why it cannot be opened. */
reload_socket *reload_socket_open(struct event_base *base, reload_action reload, void *context);
/* Accepts NULL. */
void reload_socket_close(reload_socket *self);

/* The other end: has the daemon `pid` reload, and returns the exit code for its verdict. A daemon
 * without the socket gets SIGHUP, and the outcome is unknown. */
int reload_socket_ask(pid_t pid, failure *verdict);

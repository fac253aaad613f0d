/* Runs the loop until SIGTERM has drained it, reloads on SIGHUP, and keeps systemd informed. */
#pragma once

#include "daemon/server/wire/port.h"

/* Reads the settings and the certificate that they name. `tls` is NULL if there is none. */
bool lifecycle_load(const char *path, settings *config, SSL_CTX **tls, failure *why) MUST_CHECK;

/* Call first of all: it holds the signals back until lifecycle_run can handle them. */
void lifecycle_block_signals(void);
void lifecycle_run(server *running, wire_port *wire, const char *config_path);

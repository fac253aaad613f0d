/* The running daemon: signals, reloading, draining, and systemd. */
#pragma once

#include "daemon/server/ports.h"

/* Before any thread starts. Signals then wait for lifecycle_run. */
void lifecycle_block_signals(void);
/* Runs the loop until the daemon has drained. */
void lifecycle_run(server *running, ports *open, const char *config_path);

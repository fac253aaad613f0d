/* The text of the settings files of a cluster's hosts. */
#pragma once

#include "client/cli/init/file_set.h"
#include "client/cli/init/plan.h"

void settings_write_daemon(const cluster_plan *plan, const char *host, buffer *out);
/* The list of servers begins at `first`, so that each host asks its own daemon first. */
void settings_write_client(const cluster_plan *plan, const char *first, buffer *out);
void settings_write_redis(const cluster_plan *plan, const file_set *secrets, buffer *out);
void settings_write_mariadb(const cluster_plan *plan, buffer *out);

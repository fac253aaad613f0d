/* What a sandbox is made of. */
#pragma once

#include "client/coordinator/sandbox/child.h"
#include "client/coordinator/sandbox/folder.h"
#include "client/coordinator/sandbox/port.h"
#include "common/config/settings.h"

enum { SANDBOX_MOST_NODES = 32, SANDBOX_TTL_MS = 3000 };

typedef struct {
    int64_t nodes; /* 0: the database alone */
    int64_t ttl_ms;
    const char *store_name; /* as --store gave it, or NULL */
    sql_kind store;
    text_list mysql_options; /* as in my.cnf: NAME=VALUE */
    text_list postgres_options;
} sandbox_options;

/* How many the database must allow. The least is MySQL's default. */
static inline int64_t sandbox_connections(const sandbox_options *options)
{
    enum { LEAST = 151, FOR_A_NODE = 12, SPARE = 30 };
    return MAX(options->nodes * FOR_A_NODE + SPARE, LEAST);
}

typedef struct {
    child process;
    port port;
    char password[33];
} sandbox_store;

typedef struct {
    child process;
    port port;
    port http;
    port api;
} sandbox_node;

typedef struct {
    folder home;
    sandbox_store redis;
    sandbox_store database;
    sandbox_node nodes[SANDBOX_MOST_NODES];
    size_t node_count;
    char *servers;     /* as for --servers */
    char *api_urls;    /* as for BATON_API */
    char *config_path; /* a batond configuration that names the stores */
    char *client_path; /* a client configuration that names the daemons */
} sandbox;

/* What a sandbox is made of. */
#pragma once

#include "client/coordinator/sandbox/child.h"
#include "client/coordinator/sandbox/folder.h"
#include "client/coordinator/sandbox/port.h"

enum { SANDBOX_MOST_NODES = 32, SANDBOX_TTL_MS = 3000 };

typedef struct {
    int64_t nodes; /* 0: MySQL alone */
    int64_t ttl_ms;
    text_list mysql_options; /* as in my.cnf: NAME=VALUE */
} sandbox_options;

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
    sandbox_store mysql;
    sandbox_node nodes[SANDBOX_MOST_NODES];
    size_t node_count;
    char *servers;     /* as for --servers */
    char *api_urls;    /* as for BATON_API */
    char *config_path; /* a batond configuration that names the stores */
    char *client_path; /* a client configuration that names the daemons */
} sandbox;

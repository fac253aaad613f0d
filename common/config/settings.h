/* batond's settings. The coordinator reads the same file, to reach the same stores.
 * Text that is not set is NULL, unless the table in settings.c gives it a default. */
#pragma once

#include "common/address.h"
#include "common/config/table.h"
#include "common/partition.h"

/* How baton meets a store over TLS. The texts are paths. */
typedef struct {
    bool on;
    char *ca;
    char *cert;
    char *key;
} store_tls_settings;

typedef struct {
    char *host;
    int64_t port;
    char *user;
    char *password;
    int64_t database;
    char *key_prefix;
    store_tls_settings tls;
    text_list sentinels;
    char *master;
    char *sentinel_user;
    char *sentinel_password;
    text_list cluster;
    int64_t partitions;
    int64_t timeout_ms;
    bool allow_eviction;
} redis_settings;

static inline bool redis_is_cluster(const redis_settings *self)
{
    return self->cluster.count > 0;
}

/* As `total` in common/partition.h. */
static inline size_t redis_tagged_partitions(const redis_settings *self)
{
    return redis_is_cluster(self) ? (size_t)self->partitions : 0;
}

static inline char *redis_partition_prefix(const redis_settings *self, size_t number)
{
    return partition_prefix(self->key_prefix, number, redis_tagged_partitions(self));
}

static inline partition_label redis_partition_label(const redis_settings *self, size_t number)
{
    return partition_label_of(number, redis_tagged_partitions(self));
}

typedef enum { SQL_MYSQL, SQL_POSTGRES } sql_kind;

/* The group `mysql`, or `postgres` in its place. */
typedef struct {
    sql_kind kind;
    char *host;
    int64_t port;
    text_list hosts;
    char *socket;
    char *user;
    char *password;
    char *database;
    int64_t pool;
    store_tls_settings tls;
    int64_t idle_timeout_ms; /* how long a frozen daemon keeps its row locks */
} sql_settings;

/* For messages: the server's name, and that of its settings. */
static inline const char *sql_product(const sql_settings *self)
{
    return self->kind == SQL_POSTGRES ? "PostgreSQL" : "MySQL";
}

static inline const char *sql_group(const sql_settings *self)
{
    return self->kind == SQL_POSTGRES ? "postgres" : "mysql";
}

enum { API_DEFAULT_PORT = 7422, SENTINEL_DEFAULT_PORT = 26379 };

typedef enum {
    RIGHT_LOCKS = 1,
    RIGHT_LEDGER = 2,
    RIGHT_ADMIN = 4,
    RIGHT_READ = 8,
    RIGHT_WITHDRAW = 16, /* of the ledger, only what adds to no balance */
} access_right;

/* By the number of the bit; ended by NULL. */
extern const char *const settings_right_names[];

typedef struct {
    char *name;
    char *token;
    text_list allow;
    text_list prefixes; /* empty: every name */
    unsigned rights;    /* `allow`, as access_right bits */
} token_settings;

typedef struct {
    int64_t connections;
    int64_t requests;
    int64_t locks;
    int64_t waiters;
    int64_t unread_bytes;
    int64_t handshake_ms;
} limit_settings;

typedef struct {
    char *node;
    text_list listen;
    text_list api;
    char *http;
    char *socket_mode;
    char *socket_group;
    int64_t drain_ms;
    redis_settings redis;
    sql_settings sql;
    int64_t lease_ttl_ms;
    int64_t cron_keep_ms;
    int64_t cron_outputs;
    int64_t cron_metrics;
    char *tls_cert;
    char *tls_key;
    token_settings *tokens;
    size_t token_count;
    limit_settings limits;
    char *log_level;
    char *log_format;
} settings;

/* Every setting but those inside auth.tokens; ended by a row without a path. */
extern const setting settings_table[];
/* False for a row of the other database's group, which shares its members with this one's. */
bool settings_use_row(const settings *self, const setting *row);

/* Defaults, then the file (which may be NULL), then BATOND_* variables. Free after success only. */
bool settings_load(const char *path, settings *out, failure *why) MUST_CHECK;
void settings_free(settings *self);

/* Those of `hosts`, or else the one server that the other settings name. */
size_t settings_sql_server_count(const sql_settings *self);
address settings_sql_server(const sql_settings *self, size_t index);

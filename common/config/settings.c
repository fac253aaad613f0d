#include "common/config/settings.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/config/file.h"
#include "common/duration.h"
#include "common/memory.h"
#include "common/name.h"

#define AT(member) offsetof(settings, member)

enum { SECOND = 1000, HOUR = 3600 * SECOND, MEBIBYTE = 1 << 20 };

const setting settings_table[] = {
    {"node", SETTING_TEXT, AT(node), NULL, 0, 0},
    {"listen", SETTING_LIST, AT(listen), "127.0.0.1:7420", 0, 0},
    {"api", SETTING_LIST, AT(api), NULL, 0, 0},
    {"http", SETTING_TEXT, AT(http), NULL, 0, 0},
    {"drain", SETTING_DURATION, AT(drain_ms), "10s", 0, HOUR},
    {"socket.mode", SETTING_TEXT, AT(socket_mode), "0660", 0, 0},
    {"socket.group", SETTING_TEXT, AT(socket_group), NULL, 0, 0},
    {"redis.host", SETTING_TEXT, AT(redis.host), "127.0.0.1", 0, 0},
    {"redis.port", SETTING_NUMBER, AT(redis.port), "6379", 1, 65535},
    {"redis.user", SETTING_TEXT, AT(redis.user), NULL, 0, 0},
    {"redis.password", SETTING_SECRET, AT(redis.password), NULL, 0, 0},
    {"redis.database", SETTING_NUMBER, AT(redis.database), "0", 0, 65535},
    {"redis.key_prefix", SETTING_TEXT, AT(redis.key_prefix), "lock:", 0, 0},
    {"redis.tls", SETTING_FLAG, AT(redis.tls.on), "false", 0, 0},
    {"redis.tls_ca", SETTING_TEXT, AT(redis.tls.ca), NULL, 0, 0},
    {"redis.tls_cert", SETTING_TEXT, AT(redis.tls.cert), NULL, 0, 0},
    {"redis.tls_key", SETTING_TEXT, AT(redis.tls.key), NULL, 0, 0},
    {"redis.sentinels", SETTING_LIST, AT(redis.sentinels), NULL, 0, 0},
    {"redis.master", SETTING_TEXT, AT(redis.master), NULL, 0, 0},
    {"redis.sentinel_user", SETTING_TEXT, AT(redis.sentinel_user), NULL, 0, 0},
    {"redis.sentinel_password", SETTING_SECRET, AT(redis.sentinel_password), NULL, 0, 0},
    {"redis.cluster", SETTING_LIST, AT(redis.cluster), NULL, 0, 0},
    {"redis.partitions", SETTING_NUMBER, AT(redis.partitions), "1", 1, MOST_PARTITIONS},
    {"redis.timeout", SETTING_DURATION, AT(redis.timeout_ms), "3s", 100, 60 * SECOND},
    {"redis.allow_eviction", SETTING_FLAG, AT(redis.allow_eviction), "false", 0, 0},
    {"mysql.host", SETTING_TEXT, AT(sql.host), "127.0.0.1", 0, 0},
    {"mysql.port", SETTING_NUMBER, AT(sql.port), "3306", 1, 65535},
    {"mysql.hosts", SETTING_LIST, AT(sql.hosts), NULL, 0, 0},
    {"mysql.socket", SETTING_TEXT, AT(sql.socket), NULL, 0, 0},
    {"mysql.user", SETTING_TEXT, AT(sql.user), "baton", 0, 0},
    {"mysql.password", SETTING_SECRET, AT(sql.password), "", 0, 0},
    {"mysql.database", SETTING_TEXT, AT(sql.database), "baton", 0, 0},
    {"mysql.pool", SETTING_NUMBER, AT(sql.pool), "8", 2, 256},
    {"mysql.tls", SETTING_FLAG, AT(sql.tls.on), "false", 0, 0},
    {"mysql.tls_ca", SETTING_TEXT, AT(sql.tls.ca), NULL, 0, 0},
    {"mysql.tls_cert", SETTING_TEXT, AT(sql.tls.cert), NULL, 0, 0},
    {"mysql.tls_key", SETTING_TEXT, AT(sql.tls.key), NULL, 0, 0},
    {"mysql.idle_timeout", SETTING_DURATION, AT(sql.idle_timeout_ms), "10s", 2 * SECOND, HOUR},
    {"postgres.host", SETTING_TEXT, AT(sql.host), "127.0.0.1", 0, 0},
    {"postgres.port", SETTING_NUMBER, AT(sql.port), "5432", 1, 65535},
    {"postgres.hosts", SETTING_LIST, AT(sql.hosts), NULL, 0, 0},
    {"postgres.socket", SETTING_TEXT, AT(sql.socket), NULL, 0, 0},
    {"postgres.user", SETTING_TEXT, AT(sql.user), "baton", 0, 0},
    {"postgres.password", SETTING_SECRET, AT(sql.password), "", 0, 0},
    {"postgres.database", SETTING_TEXT, AT(sql.database), "baton", 0, 0},
    {"postgres.pool", SETTING_NUMBER, AT(sql.pool), "8", 2, 256},
    {"postgres.tls", SETTING_FLAG, AT(sql.tls.on), "false", 0, 0},
    {"postgres.tls_ca", SETTING_TEXT, AT(sql.tls.ca), NULL, 0, 0},
    {"postgres.tls_cert", SETTING_TEXT, AT(sql.tls.cert), NULL, 0, 0},
    {"postgres.tls_key", SETTING_TEXT, AT(sql.tls.key), NULL, 0, 0},
    {"postgres.idle_timeout", SETTING_DURATION, AT(sql.idle_timeout_ms), "10s", 2 * SECOND, HOUR},
    {"lease.ttl", SETTING_DURATION, AT(lease_ttl_ms), "30s", 100, 24 * HOUR},
    {"cron.keep", SETTING_DURATION, AT(cron_keep_ms), "90d", SECOND, DURATION_MAX_MS},
    {"cron.outputs", SETTING_NUMBER, AT(cron_outputs), "100", 1, 100000},
    {"cron.metrics", SETTING_NUMBER, AT(cron_metrics), "200", 0, 10000},
    {"tls.cert", SETTING_TEXT, AT(tls_cert), NULL, 0, 0},
    {"tls.key", SETTING_TEXT, AT(tls_key), NULL, 0, 0},
    {"auth.tokens", SETTING_OTHER, 0, NULL, 0, 0},
    {"limits.connections", SETTING_NUMBER, AT(limits.connections), "16384", 1, 1000000},
    {"limits.requests", SETTING_NUMBER, AT(limits.requests), "1024", 1, 1000000},
    {"limits.locks", SETTING_NUMBER, AT(limits.locks), "131072", 1, 10000000},
    {"limits.waiters", SETTING_NUMBER, AT(limits.waiters), "16384", 1, 1000000},
    {"limits.unread_bytes", SETTING_NUMBER, AT(limits.unread_bytes), "16777216", 2 * MEBIBYTE,
     1024 * MEBIBYTE},
    {"limits.handshake", SETTING_DURATION, AT(limits.handshake_ms), "5s", 100, HOUR},
    {"log.level", SETTING_TEXT, AT(log_level), "info", 0, 0},
    {"log.format", SETTING_TEXT, AT(log_format), "text", 0, 0},
    {0},
};

static const setting token_table[] = {
    {"name", SETTING_TEXT, offsetof(token_settings, name), NULL, 0, 0},
    {"token", SETTING_SECRET, offsetof(token_settings, token), NULL, 0, 0},
    {"allow", SETTING_LIST, offsetof(token_settings, allow), NULL, 0, 0},
    {"prefixes", SETTING_LIST, offsetof(token_settings, prefixes), NULL, 0, 0},
    {0},
};

static const char *default_of(const char *path)
{
    const setting *row = settings_table;
    while (strcmp(row->path, path) != 0)
        row++;
    return row->fallback;
}

typedef struct {
    char text[32];
} setting_path;

static setting_path sql_path(const settings *self, const char *member)
{
    setting_path path;
    snprintf(path.text, sizeof path.text, "%s.%s", sql_group(&self->sql), member);
    return path;
}

/* The position of `word` among `choices`, which ends with NULL, or -1. */
static int choice_index(const char *word, const char *const *choices)
{
    for (int i = 0; choices[i]; i++) {
        if (strcmp(word, choices[i]) == 0)
            return i;
    }
    return -1;
}

const char *const settings_right_names[] = {"locks", "ledger", "admin", "read", "withdraw", NULL};

static bool check_token(const settings *all, token_settings *token, failure *why)
{
    if (!token->name || !token->token || !*token->token || token->allow.count == 0)
        return fail(why, "each of auth.tokens needs a name, a token (or token_file) and allow");
    for (size_t i = 0; i < token->allow.count; i++) {
        int right = choice_index(token->allow.items[i], settings_right_names);
        if (right < 0)
            return fail(why,
                        "'%s' is not a right; allow takes \"locks\", \"ledger\", \"withdraw\", "
                        "\"admin\" and \"read\"",
                        token->allow.items[i]);
        token->rights |= 1U << right;
    }
    for (const token_settings *other = all->tokens; other < token; other++) {
        if (strcmp(other->name, token->name) == 0 || strcmp(other->token, token->token) == 0)
            return fail(why, "the tokens '%s' and '%s' have the same name or the same secret",
                        other->name, token->name);
    }
    return true;
}

static bool read_tokens(const config_setting_t *list, const char *path, settings *out, failure *why)
{
    static const char shape[] = "'auth.tokens' must look like ( { name = ...; }, { ... } )";
    if (!config_setting_is_list(list))
        return fail(why, "%s:%u: %s", path, config_setting_source_line(list), shape);
    size_t count = (size_t)config_setting_length(list);
    out->tokens = xcalloc(count, sizeof *out->tokens);
    while (out->token_count < count) {
        const config_setting_t *group = config_setting_get_elem(list, (unsigned)out->token_count);
        token_settings *token = &out->tokens[out->token_count++];
        if (!config_setting_is_group(group))
            return fail(why, "%s:%u: %s", path, config_setting_source_line(group), shape);
        if (!table_apply_group(token_table, group, path, token, why))
            return false;
        if (!check_token(out, token, why))
            return fail(why, "%s:%u: %s", path, config_setting_source_line(group), why->text);
    }
    return true;
}

static bool is_in_group(const setting *row, const char *group)
{
    return strncmp(row->path, group, strlen(group)) == 0 && row->path[strlen(group)] == '.';
}

bool settings_use_row(const settings *self, const setting *row)
{
    return !is_in_group(row, self->sql.kind == SQL_POSTGRES ? "mysql" : "postgres");
}

typedef enum { UNMENTIONED, LEFT_EMPTY, FILLED_IN } group_use;

static group_use use_of(const config_t *file, const char *group)
{
    for (const setting *row = settings_table; row->path; row++) {
        if (is_in_group(row, group) && table_is_in_environment(row, "BATOND_"))
            return FILLED_IN;
    }
    const config_setting_t *found = file ? config_lookup(file, group) : NULL;
    return !found ? UNMENTIONED : config_setting_length(found) > 0 ? FILLED_IN : LEFT_EMPTY;
}

/* An empty group gives way to one that is filled in, because the sample has one. */
static bool choose_database(const config_t *file, const char *path, settings *out, failure *why)
{
    group_use mysql = use_of(file, "mysql");
    group_use postgres = use_of(file, "postgres");
    out->sql.kind = postgres > mysql ? SQL_POSTGRES : SQL_MYSQL;
    table_set_defaults(settings_table, out);
    out->sql.port = strtol(default_of(sql_path(out, "port").text), NULL, 10);
    return mysql != postgres || mysql == UNMENTIONED ||
           fail(why,
                "%s: 'mysql' and 'postgres' are both set, in the file or by BATOND_ variables; "
                "keep one",
                path);
}

static bool read_file(const char *path, settings *out, failure *why)
{
    config_t file;
    if (!file_read_settings(path, &file, why))
        return false;
    const config_setting_t *tokens = config_lookup(&file, "auth.tokens");
    bool good = choose_database(&file, path, out, why) &&
                table_apply_group(settings_table, config_root_setting(&file), path, out, why) &&
                (!tokens || read_tokens(tokens, path, out, why));
    config_destroy(&file);
    return good;
}

static bool check_servers(const char *path, const text_list *list, int default_port, failure *why)
{
    for (size_t i = 0; i < list->count; i++) {
        address parsed;
        if (!address_parse(list->items[i], default_port, &parsed, why))
            return fail(why, "in '%s', %s", path, why->text);
        for (size_t j = 0; j < i; j++) {
            if (strcmp(list->items[i], list->items[j]) == 0)
                return fail(why, "'%s' lists %s twice", path, list->items[i]);
        }
    }
    return true;
}

static bool check_listeners(const settings *self, const char *path, const text_list *list,
                            int default_port, failure *why)
{
    for (size_t i = 0; i < list->count; i++) {
        address parsed;
        if (!address_parse(list->items[i], default_port, &parsed, why))
            return fail(why, "in '%s', %s", path, why->text);
        if (!address_is_local(&parsed) && self->token_count == 0)
            return fail(why,
                        "'%s' has %s, which other hosts can reach, but 'auth.tokens' is "
                        "empty; add a token, or listen on loopback or a Unix socket",
                        path, list->items[i]);
    }
    return true;
}

static bool check_addresses(const settings *self, failure *why)
{
    address parsed;
    if (self->listen.count == 0)
        return fail(why, "'listen' is empty; give at least one address");
    if (!check_listeners(self, "listen", &self->listen, BATON_DEFAULT_PORT, why) ||
        !check_listeners(self, "api", &self->api, API_DEFAULT_PORT, why))
        return false;
    if (self->http && !address_parse(self->http, 0, &parsed, why))
        return fail(why, "in 'http', %s", why->text);
    return check_servers("redis.sentinels", &self->redis.sentinels, SENTINEL_DEFAULT_PORT, why) &&
           check_servers("redis.cluster", &self->redis.cluster, (int)self->redis.port, why) &&
           check_servers(sql_path(self, "hosts").text, &self->sql.hosts, (int)self->sql.port, why);
}

static bool check_name(const char *path, const char *text, failure *why)
{
    const char *fault = name_fault(text, strlen(text));
    return !fault || fail(why, "'%s' %s", path, fault);
}

/* An IPv6 address has at least two colons, so a single one starts a port. */
static bool check_host(const char *group, const char *host, failure *why)
{
    const char *colon = strchr(host, ':');
    return !colon || strchr(colon + 1, ':') ||
           fail(why, "'%s.host' takes only a host name or address; the port goes in '%s.port'",
                group, group);
}

static bool check_store_tls(const char *group, const store_tls_settings *tls, failure *why)
{
    if (!tls->cert != !tls->key)
        return fail(why, "'%s.tls_cert' and '%s.tls_key' go together; set both or neither", group,
                    group);
    return tls->on || (!tls->ca && !tls->cert) ||
           fail(why, "'%s.%s' is set but '%s.tls' is not true", group,
                tls->ca ? "tls_ca" : "tls_cert", group);
}

static bool check_database(const settings *self, failure *why)
{
    const sql_settings *sql = &self->sql;
    const char *group = sql_group(sql);
    if (sql->hosts.count > 0 && (sql->socket || strcmp(sql->host, default_of("mysql.host")) != 0))
        return fail(why, "'%s.hosts' and '%s.%s' are both set; keep one", group, group,
                    sql->socket ? "socket" : "host");
    return check_store_tls(group, &sql->tls, why) && check_host(group, sql->host, why) &&
           check_name(sql_path(self, "database").text, sql->database, why);
}

static bool check_cluster(const redis_settings *redis, failure *why)
{
    if (!redis_is_cluster(redis))
        return redis->partitions == 1 ||
               fail(why, "'redis.partitions' is set but 'redis.cluster' is not");
    if (redis->master || strcmp(redis->host, default_of("redis.host")) != 0)
        return fail(why, "'redis.cluster' and 'redis.%s' are both set; keep one",
                    redis->master ? "sentinels" : "host");
    if (redis->database != 0)
        return fail(why, "a Redis Cluster has only 'redis.database' 0; to keep installations "
                         "apart, give each its own 'redis.key_prefix'");
    for (size_t i = 0; i < redis->cluster.count; i++) {
        if (strncmp(redis->cluster.items[i], "unix:", 5) == 0)
            return fail(why, "'redis.cluster' takes hosts and ports, and no Unix socket");
    }
    return !strchr(redis->key_prefix, '{') ||
           fail(why, "with 'redis.cluster', 'redis.key_prefix' cannot have a '{': baton gives "
                     "each partition a hash tag of its own");
}

static bool check(const settings *self, failure *why)
{
    static const char *const levels[] = {"debug", "info", "warning", "error", NULL};
    static const char *const formats[] = {"text", "json", NULL};
    size_t digits = strspn(self->socket_mode, "01234567");
    if (digits < 3 || digits > 4 || self->socket_mode[digits])
        return fail(why, "'socket.mode' must be octal digits in quotes, such as \"0660\"");
    if (choice_index(self->log_level, levels) < 0)
        return fail(why, "'log.level' must be \"debug\", \"info\", \"warning\" or \"error\"");
    if (choice_index(self->log_format, formats) < 0)
        return fail(why, "'log.format' must be \"text\" or \"json\"");
    if (!self->tls_cert != !self->tls_key)
        return fail(why, "'tls.cert' and 'tls.key' go together; set both or neither");
    if (!self->redis.master != (self->redis.sentinels.count == 0))
        return fail(why, "'redis.sentinels' and 'redis.master' go together; set both or neither");
    if (self->redis.sentinel_user && !self->redis.master)
        return fail(why, "'redis.sentinel_user' is set but 'redis.sentinels' is not");
    return check_store_tls("redis", &self->redis.tls, why) && check_name("node", self->node, why) &&
           check_name("redis.host", self->redis.host, why) &&
           check_host("redis", self->redis.host, why) && check_database(self, why) &&
           (!*self->redis.key_prefix ||
            check_name("redis.key_prefix", self->redis.key_prefix, why)) &&
           check_cluster(&self->redis, why) && check_addresses(self, why);
}

/* An empty value turns an optional setting off, which is the only way to from the environment. */
static void drop_empty_texts(settings *self)
{
    for (const setting *row = settings_table; row->path; row++) {
        char **text = (char **)(void *)((char *)self + row->offset);
        bool is_text = row->kind == SETTING_TEXT || row->kind == SETTING_SECRET;
        if (is_text && !row->fallback && *text && !**text) {
            free(*text);
            *text = NULL;
        }
    }
}

bool settings_load(const char *path, settings *out, failure *why)
{
    *out = (settings){0};
    bool good = (path ? read_file(path, out, why) : choose_database(NULL, "settings", out, why)) &&
                table_apply_environment(settings_table, "BATOND_", out, why);
    drop_empty_texts(out);
    if (!out->node) {
        char host[NAME_SIZE] = "";
        out->node = xstrdup(gethostname(host, sizeof host - 1) == 0 && *host ? host : "batond");
    }
    if (good && !check(out, why))
        good = fail(why, "%s: %s", path ? path : "settings", why->text);
    if (!good)
        settings_free(out);
    return good;
}

void settings_free(settings *self)
{
    for (size_t i = 0; i < self->token_count; i++)
        table_free(token_table, &self->tokens[i]);
    free(self->tokens);
    table_free(settings_table, self);
    *self = (settings){0};
}

size_t settings_sql_server_count(const sql_settings *self)
{
    return MAX(self->hosts.count, 1);
}

address settings_sql_server(const sql_settings *self, size_t index)
{
    address out = {.is_unix = self->socket != NULL, .port = (int)self->port};
    failure why;
    if (self->hosts.count == 0)
        snprintf(out.host, sizeof out.host, "%s", self->socket ? self->socket : self->host);
    else if (!address_parse(self->hosts.items[index], (int)self->port, &out, &why))
        abort(); /* settings_load checked it */
    return out;
}

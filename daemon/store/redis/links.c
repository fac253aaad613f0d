#include "daemon/store/redis/links.h"

#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "daemon/store/redis/cluster.h"
#include "daemon/store/redis/sentinel.h"
#include "daemon/store/tls.h"

struct redis_links {
    char daemon_id[13];
    SSL_CTX *tls;
    jury *jury; /* NULL for a Redis at a fixed address */
    size_t count;
    redis_link *items[MOST_PARTITIONS];
};

static void on_answer(void *owner)
{
    const redis_links *self = owner;
    for (size_t i = 0; i < self->count; i++)
        redis_link_follow_jury(self->items[i]);
}

redis_links *redis_links_new(struct event_base *base, const settings *config, failure *why)
{
    const redis_settings *redis = &config->redis;
    SSL_CTX *tls = NULL;
    if (!store_tls_load(&redis->tls, &tls, why))
        return NULL;
    redis_links *self = xcalloc(1, sizeof *self);
    *self = (redis_links){.tls = tls, .count = (size_t)redis->partitions};
    random_hex(self->daemon_id, sizeof self->daemon_id);
    jury_setup asking = {base, redis, tls, redis_link_period_ms(config), on_answer, self};
    if (redis->master)
        self->jury = sentinel_jury_new(&asking);
    else if (redis_is_cluster(redis))
        self->jury = cluster_jury_new(&asking);
    for (size_t i = 0; i < self->count; i++)
        self->items[i] =
            redis_link_new(&(redis_link_setup){base, config, tls, self->jury, self->daemon_id, i});
    return self;
}

void redis_links_stop(redis_links *self)
{
    for (size_t i = 0; i < self->count; i++)
        redis_link_stop(self->items[i]);
    if (self->jury)
        self->jury->free(self->jury);
    self->jury = NULL;
}

void redis_links_free(redis_links *self)
{
    redis_links_stop(self);
    for (size_t i = 0; i < self->count; i++)
        redis_link_free(self->items[i]);
    SSL_CTX_free(self->tls);
    free(self);
}

bool redis_links_reload(redis_links *self, const store_tls_settings *tls, failure *why)
{
    SSL_CTX *next = NULL;
    if (!store_tls_load(tls, &next, why))
        return false;
    if (self->jury)
        self->jury->set_tls(self->jury, next);
    for (size_t i = 0; i < self->count; i++)
        redis_link_set_tls(self->items[i], next);
    SSL_CTX_free(self->tls);
    self->tls = next;
    return true;
}

redis_link *redis_links_at(const redis_links *self, size_t partition)
{
    return self->items[partition];
}

redis_link *redis_links_for(const redis_links *self, const char *name)
{
    return self->items[partition_of_name(name, strlen(name), self->count)];
}

const char *redis_links_daemon_id(const redis_links *self)
{
    return self->daemon_id;
}

int64_t redis_links_certificate_end(const redis_links *self)
{
    int64_t first = 0;
    for (size_t i = 0; i < self->count; i++) {
        int64_t end = redis_link_certificate_end(self->items[i]);
        if (end != 0 && (first == 0 || end < first))
            first = end;
    }
    return first;
}

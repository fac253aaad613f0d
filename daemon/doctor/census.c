#include "daemon/doctor/census.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/doctor/redis_server.h"
#include "daemon/store/redis/info.h"

enum { WORDS_BEFORE_SLOTS = 8 };

static void read_own_line(census_entry *entry, const char *text)
{
    char *copy = xstrdup(text);
    for (char *rest = copy; rest;) {
        char *line = strsep(&rest, "\r\n");
        if (strncmp(line, entry->view.self->id, NODE_ID_SIZE - 1) != 0)
            continue;
        entry->refuses_failover = strstr(line, ",nofailover") != NULL;
        for (size_t i = 0; line && i < WORDS_BEFORE_SLOTS; i++)
            strsep(&line, " ");
        entry->has_slots = line && *line && *line != '[';
    }
    free(copy);
}

/* A daemon needs no CONFIG, so its user often lacks it. */
static void read_configuration(census_entry *entry, talk *server)
{
    text_list pairs = {0};
    if (talk_read(server, (const char *[]){"CONFIG", "GET", "cluster-node-timeout", NULL},
                  &pairs) &&
        talk_read(server, (const char *[]){"CONFIG", "GET", "cluster-require-full-coverage", NULL},
                  &pairs) &&
        pairs.count == 4) {
        entry->node_timeout_ms = MAX(MIN(strtoll(pairs.items[1], NULL, 10), INT32_MAX), 1);
        entry->needs_full_coverage = strcmp(pairs.items[3], "yes") == 0;
    }
    text_list_free(&pairs);
}

static bool read_view(const visit *self, census_entry *entry, talk *server)
{
    if (strcmp(redis_info_field(entry->info, "cluster_enabled").text, "1") != 0)
        return fail(&entry->silence, "it is no node of a Redis Cluster");
    text_list text = {0};
    bool is_read = false;
    if (!talk_read(server, (const char *[]){"CLUSTER", "NODES", NULL}, &text))
        fail(&entry->silence, "%s", talk_error(server));
    else if (text.count != 1 || !cluster_view_read(&entry->view, text.items[0], &entry->at,
                                                   (size_t)self->config->redis.partitions))
        fail(&entry->silence, "its answer to CLUSTER NODES is no list of nodes");
    else if (*entry->id && strcmp(entry->id, entry->view.self->id) != 0)
        fail(&entry->silence, "another node has taken its address");
    else
        is_read = true;
    if (is_read)
        read_own_line(entry, text.items[0]);
    else
        cluster_view_free(&entry->view);
    text_list_free(&text);
    return is_read;
}

static void ask(const visit *self, census_entry *entry)
{
    text_list info = {0};
    fail(&entry->silence, "it has no address");
    talk *server =
        entry->at.port ? redis_server_reach(self, entry->at, &info, &entry->silence) : NULL;
    entry->info = xstrdup(server ? info.items[0] : "");
    entry->has_answered = server && read_view(self, entry, server);
    if (entry->has_answered) {
        memcpy(entry->id, entry->view.self->id, NODE_ID_SIZE);
        read_configuration(entry, server);
    }
    talk_close(server);
    text_list_free(&info);
}

static void entry_free(census_entry *entry)
{
    cluster_view_free(&entry->view);
    free(entry->info);
}

static void add(census *all, const census_entry *entry)
{
    all->entries = xrealloc(all->entries, all->count + 1, sizeof *entry);
    all->entries[all->count++] = *entry;
    all->answers += entry->has_answered;
    all->listed = MAX(all->listed, entry->view.count);
}

static void add_seed(const visit *self, census *all, const char *seed)
{
    census_entry entry = {.is_seed = true};
    if (!address_parse(seed, (int)self->config->redis.port, &entry.at, &entry.silence))
        abort(); /* settings_load checked it */
    ask(self, &entry);
    if (entry.has_answered && census_find(all, entry.id))
        entry_free(&entry); /* one node under two names has one vote */
    else
        add(all, &entry);
}

static void add_listed(const visit *self, census *all, const cluster_node *node)
{
    if (census_find(all, node->id))
        return;
    for (census_entry *seed = all->entries; seed < all->entries + all->count; seed++) {
        if (!*seed->id && seed->at.port == node->at.port &&
            strcmp(seed->at.host, node->at.host) == 0) {
            memcpy(seed->id, node->id, NODE_ID_SIZE);
            return;
        }
    }
    census_entry entry = {.at = node->at};
    memcpy(entry.id, node->id, NODE_ID_SIZE);
    ask(self, &entry);
    add(all, &entry);
}

census census_take(const visit *self)
{
    const text_list *seeds = &self->config->redis.cluster;
    census all = {0};
    for (size_t i = 0; i < seeds->count; i++)
        add_seed(self, &all, seeds->items[i]);
    for (size_t i = 0; i < all.count; i++) {
        for (size_t j = 0; j < all.entries[i].view.count; j++)
            add_listed(self, &all, &all.entries[i].view.nodes[j]);
    }
    return all;
}

void census_free(census *self)
{
    for (size_t i = 0; i < self->count; i++)
        entry_free(&self->entries[i]);
    free(self->entries);
}

size_t census_majority(const census *self)
{
    return self->listed / 2 + 1;
}

const cluster_node *census_favourite(const census *self, size_t partition, size_t *votes)
{
    const cluster_node *favourite = NULL;
    *votes = 0;
    for (size_t i = 0; i < self->count; i++) {
        const cluster_node *named = self->entries[i].view.primaries[partition];
        size_t agreeing = 0;
        for (size_t j = i; named && j < self->count; j++) {
            const cluster_node *other = self->entries[j].view.primaries[partition];
            agreeing += other && strcmp(other->id, named->id) == 0;
        }
        if (agreeing > *votes) {
            favourite = named;
            *votes = agreeing;
        }
    }
    return favourite;
}

const census_entry *census_find(const census *self, const char *id)
{
    for (size_t i = 0; i < self->count; i++) {
        if (strcmp(self->entries[i].id, id) == 0)
            return &self->entries[i];
    }
    return NULL;
}

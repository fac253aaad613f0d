#include "daemon/store/redis/cluster.h"

#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/hash_table.h"
#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/store/redis/roster.h"
#include "daemon/store/redis/votes.h"
#include "daemon/store/timer.h"

enum {
    FORGET_MS =
        10000, /* a node that the others have stopped listing is asked for this much longer */
    REPLACED_MS = 10000, /* after this silence, the cluster may have been made anew */
};

typedef struct cluster_watch cluster_watch;

/* A node, or an address from the settings. */
typedef struct {
    cluster_watch *watch;
    char id[NODE_ID_SIZE]; /* "" for such an address */
    redis_dialing how;
    redis_connection *connection;
    bool asking;
    bool is_routine; /* the question */
    int64_t asking_ms;
    cluster_vote vote; /* among the watch's once its view is not empty */
    int64_t listed_ms;
    bool is_stranger; /* its latest view was of another cluster */
    failure fault;
    UT_hash_handle hh;
} voter;

struct cluster_watch {
    jury base;
    jury_setup setup;
    voter *seeds;
    voter *nodes; /* by id */
    cluster_vote *votes;
    cluster_roster roster; /* as a member of the latest majority lists them */
    bool wants_roster;
    bool wants_seeds;
    int64_t listed_ms; /* when any node last listed the others */
    timer *timer;
};

static void hang_up(voter *self)
{
    redis_connection *connection = self->connection;
    self->connection = NULL;
    self->asking = false;
    redis_connection_close(connection);
}

static void on_failed(void *owner, const char *reason)
{
    voter *self = owner;
    const char *hint = strstr(reason, "cluster support disabled")
                           ? " (for a single Redis, set redis.host in place of redis.cluster)"
                           : redis_failure_hint(self->watch->setup.config, reason);
    fail(&self->fault, "%s: %s%s", address_format(&self->how.to).text, reason, hint);
    hang_up(self);
}

static void init_voter(voter *self, cluster_watch *watch)
{
    const redis_settings *config = watch->setup.config;
    self->watch = watch;
    self->how = (redis_dialing){
        .base = watch->setup.base,
        .user = config->user,
        .password = config->password,
        .timeout_ms = config->timeout_ms,
        .failed = on_failed,
        .owner = self,
    };
}

static void withdraw_vote(voter *self)
{
    if (self->vote.view.count > 0)
        DL_DELETE(self->watch->votes, &self->vote);
    cluster_view_free(&self->vote.view);
}

static void on_nodes(void *context, const redisReply *reply);

static void ask(voter *self, bool is_routine)
{
    self->is_routine |= is_routine;
    if (self->asking || self->how.to.port == 0)
        return;
    self->how.tls = self->watch->setup.tls;
    if (!self->connection)
        self->connection = redis_connection_open(&self->how);
    self->asking = true;
    self->asking_ms = clock_now_ms();
    redis_connection_send(self->connection, (const char *[]){"CLUSTER", "NODES", NULL}, NULL,
                          on_nodes, self);
}

static void meet(cluster_watch *self, const cluster_node *listed)
{
    voter *node = NULL;
    HASH_FIND_STR(self->nodes, listed->id, node);
    bool is_new = !node;
    if (is_new) {
        node = xcalloc(1, sizeof *node);
        init_voter(node, self);
        memcpy(node->id, listed->id, NODE_ID_SIZE);
        HASH_ADD_STR(self->nodes, id, node);
    }
    node->listed_ms = self->listed_ms;
    if (!node->connection && listed->at.port != 0)
        node->how.to = listed->at;
    if (is_new)
        ask(node, true);
}

static void meet_all(const voter *teller, const cluster_view *view)
{
    teller->watch->listed_ms = clock_now_ms();
    for (size_t i = 0; i < view->count; i++)
        meet(teller->watch, &view->nodes[i]);
}

static bool read_view(voter *self, const redisReply *reply, cluster_view *out, failure *why)
{
    size_t partitions = (size_t)self->watch->setup.config->partitions;
    if (reply->type == REDIS_REPLY_ERROR)
        return fail(why, "%s", reply->str);
    if (reply->type != REDIS_REPLY_STRING ||
        !cluster_view_read(out, reply->str, &self->how.to, partitions))
        return fail(why, "CLUSTER NODES gives no list of nodes");
    if (self->is_routine)
        self->is_stranger = !cluster_roster_owns(&self->watch->roster, out);
    if (self->is_stranger)
        return fail(why, "it has been reset, or is now part of another cluster");
    return !*self->id || strcmp(out->self->id, self->id) == 0 ||
           fail(why, "it is no longer the node %s, which the others expect there", self->id);
}

static void on_nodes(void *context, const redisReply *reply)
{
    voter *self = context;
    cluster_watch *watch = self->watch;
    cluster_view view = {0};
    failure why;
    if (!reply)
        return;
    if (!read_view(self, reply, &view, &why)) {
        cluster_view_free(&view);
        on_failed(self, why.text);
        return;
    }
    if (self->is_routine)
        meet_all(self, &view);
    self->asking = self->is_routine = false;
    self->fault.text[0] = '\0';
    if (!*self->id) {
        cluster_view_free(&view);
        hang_up(self);
        return;
    }
    withdraw_vote(self);
    self->vote = (cluster_vote){.view = view, .asked_ms = self->asking_ms};
    cluster_votes_add(&watch->votes, &self->vote);
    watch->setup.answered(watch->setup.owner);
}

static void free_node(voter *node)
{
    hang_up(node);
    withdraw_vote(node);
    free(node);
}

static bool is_replaced(const cluster_watch *self)
{
    size_t strangers = 0;
    for (size_t i = 0; i < self->setup.config->cluster.count; i++)
        strangers += self->seeds[i].is_stranger;
    return strangers > self->setup.config->cluster.count / 2 &&
           clock_now_ms() - self->listed_ms > REPLACED_MS;
}

static void start_afresh(cluster_watch *self)
{
    voter *each = self->nodes;
    HASH_CLEAR(hh, self->nodes);
    for (voter *next = NULL; each; each = next) {
        next = each->hh.next;
        free_node(each);
    }
    for (size_t i = 0; i < self->setup.config->cluster.count; i++) {
        hang_up(&self->seeds[i]);
        self->seeds[i].is_stranger = false;
    }
    cluster_roster_clear(&self->roster);
}

static void ask_all(void *context)
{
    cluster_watch *self = context;
    if (is_replaced(self)) {
        log_event(LEVEL_WARNING, "redis_down",
                  "the Redis Cluster is gone, and redis.cluster leads to another; using that");
        start_afresh(self);
    }
    self->wants_roster = true;
    voter *each = NULL;
    voter *following = NULL;
    HASH_ITER (hh, self->nodes, each, following) {
        if (self->listed_ms - each->listed_ms > FORGET_MS) {
            HASH_DEL(self->nodes, each);
            free_node(each);
        } else {
            ask(each, true);
        }
    }
    for (size_t i = 0; self->wants_seeds && i < self->setup.config->cluster.count; i++)
        ask(&self->seeds[i], true);
    self->wants_seeds = false;
    timer_start(self->timer, self->setup.period_ms);
}

/* A busy daemon asks a hundred times a second, so it asks no more than a majority, and replicas
 * first: they have time to spare. One that has fallen silent is passed over. */
static void hurry(jury *base, size_t partition, const char *id, int64_t since_ms)
{
    const cluster_watch *self = CONTAINER_OF(base, cluster_watch, base);
    size_t electorate = 0;
    size_t covered = 0;
    for (voter *each = self->nodes; each; each = each->hh.next) {
        if (id && cluster_vote_names(&each->vote, partition, id)) {
            electorate = MAX(electorate, each->vote.view.count);
            covered += each->connection && each->asking_ms >= since_ms;
        }
    }
    for (int wants_replica = 1; wants_replica >= 0; wants_replica--) {
        for (voter *each = self->nodes; each; each = each->hh.next) {
            if (!each->connection || each->asking || each->asking_ms >= since_ms)
                continue;
            if (!id ||
                (covered <= electorate / 2 && cluster_vote_names(&each->vote, partition, id) &&
                 each->vote.view.self->is_replica == wants_replica)) {
                ask(each, false);
                covered++;
            }
        }
    }
}

static const char *first_fault(const cluster_watch *self)
{
    for (const voter *each = self->nodes; each; each = each->hh.next) {
        if (*each->fault.text)
            return each->fault.text;
    }
    for (size_t i = 0; !self->nodes && i < self->setup.config->cluster.count; i++) {
        if (*self->seeds[i].fault.text)
            return self->seeds[i].fault.text;
    }
    return "";
}

static bool explain(const cluster_watch *self, const cluster_tally *tally, size_t partition,
                    failure *why)
{
    const char *fault = first_fault(self);
    const char *joint = *fault ? "; " : "";
    if (tally->outcome == TALLY_TWO_CLUSTERS)
        return fail(why, "redis.cluster has nodes of two clusters; list those of one");
    if (!self->nodes)
        return fail(why, "no node in redis.cluster has answered%s%s", joint, fault);
    return fail(why,
                "no majority of the %zu nodes of the Redis Cluster names a primary for slot %u%s%s",
                tally->leader ? tally->electorate : HASH_COUNT(self->nodes),
                partition_slot(partition, (size_t)self->setup.config->partitions), joint, fault);
}

static bool verdict(jury *base, size_t partition, int64_t since_ms, jury_verdict *out, failure *why)
{
    cluster_watch *self = CONTAINER_OF(base, cluster_watch, base);
    cluster_tally tally = cluster_votes_count(self->votes, partition, since_ms);
    if (tally.outcome != TALLY_MAJORITY) {
        self->wants_seeds = true;
        return explain(self, &tally, partition, why);
    }
    if (self->wants_roster)
        cluster_roster_set(&self->roster, tally.view);
    self->wants_roster = false;
    const voter *known = NULL;
    HASH_FIND_STR(self->nodes, tally.leader->id, known);
    *out = (jury_verdict){.primary = known && known->how.to.port ? known->how.to : tally.leader->at,
                          .term = tally.term,
                          .confirmed_ms = tally.confirmed_ms};
    memcpy(out->id, tally.leader->id, NODE_ID_SIZE);
    return out->primary.port != 0 ||
           fail(why, "the Redis Cluster knows no address of the primary %s", out->id);
}

static void set_tls(jury *base, SSL_CTX *tls)
{
    CONTAINER_OF(base, cluster_watch, base)->setup.tls = tls;
}

static void destroy(jury *base)
{
    cluster_watch *self = CONTAINER_OF(base, cluster_watch, base);
    start_afresh(self);
    timer_free(self->timer);
    free(self->seeds);
    free(self);
}

jury *cluster_jury_new(const jury_setup *setup)
{
    const text_list *listed = &setup->config->cluster;
    cluster_watch *self = xcalloc(1, sizeof *self);
    *self = (cluster_watch){
        .base = {verdict, hurry, set_tls, destroy},
        .setup = *setup,
        .seeds = xcalloc(listed->count, sizeof(voter)),
        .wants_seeds = true,
        .timer = timer_new(setup->base, ask_all, self),
    };
    for (size_t i = 0; i < listed->count; i++) {
        voter *seed = &self->seeds[i];
        init_voter(seed, self);
        if (!address_parse(listed->items[i], (int)setup->config->port, &seed->how.to, &seed->fault))
            abort(); /* settings_load checked it */
    }
    timer_start(self->timer, 0);
    return &self->base;
}

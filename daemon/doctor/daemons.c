#include "daemon/doctor/daemons.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "daemon/doctor/clocks.h"
#include "daemon/roll/card.h"
#include "daemon/roll/signs.h"
#include "daemon/store/sql/cluster.h"

enum { STARTING_MS = 3000, STARTING_BEATS = 2 };

#define SAME_STORES                                                                                \
    "Give every daemon the same stores as the file that was examined, or correct that file."

static void take_signs(void *signs, const redisReply *reply)
{
    roll_signs_add_redis(signs, reply);
}

static Baton__Roll *read_roll(const visit *self, listed_daemons *rows)
{
    const visited_partition *first = &self->partitions[0]; /* it has the cards */
    roll_signs *signs = roll_signs_new();
    const char *own = first->own_prefix;
    const char *words[] = {"EVAL", roll_script_text(), "1", own, own, "read", NULL};
    bool has_redis = first->primary && talk_ask(first->primary, words, take_signs, signs);
    bool has_mysql = self->mysql && (!self->may_read_mysql ||
                                     store_cluster_list_daemons(self->mysql, rows) == DB_OK ||
                                     db_error_is_missing_table(self->mysql));
    roll_signs_add_rows(signs, rows);
    return roll_signs_finish(signs, has_redis ? "" : "unread", has_mysql ? "" : "unread");
}

static failure describe_layout(size_t partitions)
{
    failure words = {"a single Redis"};
    if (partitions > 0)
        fail(&words, "a Redis Cluster with redis.partitions = %zu", partitions);
    return words;
}

/* False if it spreads names in another way, and so has other keys. */
static bool judge_partitions(visit *self, const listed_daemons *rows, const Baton__Member *daemon)
{
    size_t own = redis_is_cluster(&self->config->redis) ? self->partition_count : 0;
    for (size_t i = 0; i < rows->count; i++) {
        const daemon_row *row = &rows->items[i].row;
        if (strcmp(row->id, daemon->id) != 0 || row->partitions == own)
            continue;
        findings_cure(
            findings_add(&self->found, FINDING_DANGER, "daemons",
                         "the daemon '%s' shares this %s database, but has %s, not %s (P8)",
                         daemon->node, sql_product(&self->config->sql),
                         describe_layout(row->partitions).text, describe_layout(own).text),
            SAME_STORES);
        return false;
    }
    return true;
}

/* False if it has other stores, and so nothing else about it matters. */
static bool judge_stores(visit *self, const Baton__Roll *roll, const Baton__Member *daemon)
{
    const settings *config = self->config;
    const Baton__Card *card = daemon->card;
    bool has_row = *daemon->redis_address != '\0';
    if (has_row && (daemon->redis_database != config->redis.database ||
                    strcmp(daemon->key_prefix, config->redis.key_prefix) != 0))
        findings_cure(
            findings_add(&self->found, FINDING_DANGER, "daemons",
                         "the daemon '%s' shares this %s database, but has redis.database %" PRIu32
                         " and redis.key_prefix '%s' (P8)",
                         daemon->node, sql_product(&self->config->sql), daemon->redis_database,
                         daemon->key_prefix),
            SAME_STORES);
    else if (daemon->beats > STARTING_BEATS && !daemon->in_redis && daemon->redis_up &&
             !*roll->redis_fault)
        findings_cure(findings_add(&self->found, FINDING_DANGER, "daemons",
                                   "the daemon '%s' shares this %s database, but does not write "
                                   "to this Redis; its own is %s (P8)",
                                   daemon->node, sql_product(&self->config->sql),
                                   daemon->redis_address),
                      SAME_STORES);
    else if (card &&
             (strcmp(card->mysql_database, config->sql.database) != 0 ||
              (!has_row && !*roll->mysql_fault && self->may_read_mysql &&
               (card->health->ready || (card->uptime_ms > STARTING_MS &&
                                        strstr(card->health->mysql_fault, "writes to another"))))))
        findings_cure(
            findings_add(
                &self->found, FINDING_DANGER, "daemons",
                "the daemon '%s' shares this Redis, but uses the database '%s' of %s at %s (P8)",
                daemon->node, card->mysql_database,
                sql_product(&(sql_settings){.kind = strcmp(card->health->store, "postgres") == 0
                                                        ? SQL_POSTGRES
                                                        : SQL_MYSQL}),
                card->health->mysql_server),
            SAME_STORES);
    else
        return true;
    return false;
}

static void judge_settings(visit *self, const char *node, const Baton__Card *card)
{
    const settings *config = self->config;
    char *sentinels = card_sentinels(&config->redis);
    if (strcmp(sentinels, card->sentinels) != 0)
        findings_cure(
            findings_add(&self->found, FINDING_DANGER, "daemons",
                         "the daemon '%s' lists other Sentinels (%s), so two majorities may name "
                         "different primaries (P1)",
                         node, *card->sentinels ? card->sentinels : "none"),
            "Give every daemon the same redis.sentinels, spelled in the same way, and restart it.");
    free(sentinels);
    if (card->lease_ttl_ms != (uint64_t)config->lease_ttl_ms)
        findings_cure(
            findings_add(
                &self->found, FINDING_WARNING, "daemons",
                "the daemon '%s' has a lease.ttl of %s, not %s, so a client's TTL depends on where "
                "it connects",
                node,
                duration_format((int64_t)MIN(card->lease_ttl_ms, (uint64_t)DURATION_MAX_MS)).text,
                duration_format(config->lease_ttl_ms).text),
            "Give every daemon the same, and restart it.");
    if (card->tokens != card_tokens(config))
        findings_cure(findings_add(&self->found, FINDING_WARNING, "daemons",
                                   "the daemon '%s' has other tokens, rights or prefixes, so a "
                                   "client that fails over may be refused",
                                   node),
                      "Give every daemon the same auth.tokens, and reload it.");
}

static void judge_health(visit *self, const Baton__Roll *roll, const Baton__Member *daemon)
{
    const Baton__Card *card = daemon->card;
    const char *fault = !card                        ? "it does not reach Redis"
                        : *card->health->redis_fault ? card->health->redis_fault
                        : *card->health->mysql_fault ? card->health->mysql_fault
                                                     : "it is shutting down";
    if (card ? !card->health->ready : !daemon->redis_up)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "daemons",
                                   "the daemon '%s' is not ready: %s", daemon->node, fault),
                      "See 'journalctl -u batond' on its host.");
    else if (!card && !*roll->redis_fault)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "daemons",
                                   "the daemon '%s' has not written its health and settings to "
                                   "Redis, so they are unknown",
                                   daemon->node),
                      "Unless it is just starting, see why Redis refuses its writes.");
    if (!card)
        return;
    if (llabs(daemon->ahead_ms) > CLOCK_SLACK_MS)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "clocks",
                                   "the clock of the daemon '%s' is %s %s Redis's", daemon->node,
                                   duration_format_roughly(llabs(daemon->ahead_ms)).text,
                                   daemon->ahead_ms > 0 ? "ahead of" : "behind"),
                      "Run NTP on both hosts, and have it slew the clock rather than step it.");
    failure whose;
    fail(&whose, "the daemon '%s' that is the first to end (%s)", daemon->node, card->certificate);
    visit_judge_certificate(self, whose.text, card->certificate_unix_s);
}

static void judge_living(visit *self, const Baton__Roll *roll, const Baton__Member *daemon)
{
    if (!*daemon->node) {
        findings_cure(findings_add(&self->found, FINDING_DANGER, "daemons",
                                   "a daemon of 0.1.0 is serving locks, and the promises hold only "
                                   "once none is (P1, P7, P8)"),
                      "Finish the upgrade. 'baton status' shows each daemon's version.");
        return;
    }
    if (*daemon->version && strcmp(daemon->version, BATON_BUILD_VERSION) != 0)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "versions",
                                   "the daemon '%s' is %s, and this is " BATON_BUILD_VERSION,
                                   daemon->node, daemon->version),
                      "Finish the upgrade.");
    if (!judge_stores(self, roll, daemon))
        return;
    judge_health(self, roll, daemon);
    if (daemon->card)
        judge_settings(self, daemon->node, daemon->card);
}

daemons_seen daemons_examine(visit *self)
{
    listed_daemons rows = {0};
    Baton__Roll *roll = read_roll(self, &rows);
    size_t before = self->found.troubles;
    daemons_seen seen = {0, self->config->lease_ttl_ms};
    buffer nodes = {0};
    for (size_t i = 0; i < roll->n_members; i++) {
        const Baton__Member *daemon = roll->members[i];
        if (daemon->presence == BATON__PRESENCE__PRESENCE_SILENT)
            findings_cure(findings_add(&self->found, FINDING_WARNING, "daemons",
                                       "the daemon '%s' has been silent for %s", daemon->node,
                                       duration_format_roughly((int64_t)daemon->silent_ms).text),
                          "Start it, or see why it reaches neither store. One that is retired is "
                          "forgotten after a day.");
        if (daemon->presence != BATON__PRESENCE__PRESENCE_LIVING)
            continue;
        if (judge_partitions(self, &rows, daemon))
            judge_living(self, roll, daemon);
        buffer_printf(&nodes, "%s%s", seen.living++ > 0 ? ", " : "", daemon->node);
        if (daemon->card)
            seen.longest_ttl_ms = MAX(seen.longest_ttl_ms, (int64_t)daemon->card->lease_ttl_ms);
    }
    bool is_whole = !*roll->redis_fault && !*roll->mysql_fault;
    if (is_whole && seen.living == 0)
        findings_cure(
            findings_add(&self->found, FINDING_NOTE, "daemons",
                         "no daemon is running on these stores"),
            "Start one with 'systemctl start batond'. If some do run, they have other stores.");
    else if (is_whole && self->found.troubles == before)
        findings_add(&self->found, FINDING_OK, "daemons",
                     "these are ready, and agree with the settings: %s", buffer_text(&nodes));
    findings_cure(findings_add(&self->found, FINDING_ASSUMED, "daemons",
                               "no daemon that is meant to belong here has neither of these "
                               "stores, or is of 0.1.0 and idle (P8)"),
                  "'baton status' asks each one that the clients know.");
    buffer_free(&nodes);
    free(rows.items);
    baton__roll__free_unpacked(roll, NULL);
    return seen;
}

#include "daemon/doctor/sentinels.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "common/memory.h"
#include "daemon/store/redis/sentinel.h"

typedef struct {
    address primary;           /* its port is 0 if this one gave no answer */
    char id[SENTINEL_ID_SIZE]; /* "" if it does not tell */
    int64_t others;
    int64_t quorum;
    int64_t down_after_ms;
} opinion;

static int64_t detail(const text_list *pairs, const char *name)
{
    for (size_t i = 0; i + 1 < pairs->count; i += 2) {
        if (strcmp(pairs->items[i], name) == 0)
            return strtoll(pairs->items[i + 1], NULL, 10);
    }
    return 0;
}

static opinion ask(visit *self, const char *sentinel)
{
    const char *master = self->config->redis.master;
    opinion its = {0};
    address where;
    failure why;
    if (!address_parse(sentinel, SENTINEL_DEFAULT_PORT, &where, &why))
        abort(); /* settings_load checked it */
    talk *server = visit_dial(self, where, true);
    text_list named = {0};
    text_list details = {0};
    if (talk_read(server, (const char *[]){"SENTINEL", "master", master, NULL}, &details) &&
        talk_read(server, (const char *[]){"SENTINEL", "get-master-addr-by-name", master, NULL},
                  &named) &&
        named.count == 2) {
        snprintf(its.primary.host, sizeof its.primary.host, "%s", named.items[0]);
        its.primary.port = (int)strtol(named.items[1], NULL, 10);
        its.others = detail(&details, "num-other-sentinels");
        its.quorum = detail(&details, "quorum");
        if (talk_read(server, (const char *[]){"SENTINEL", "myid", NULL}, &named) &&
            named.count > 2)
            snprintf(its.id, sizeof its.id, "%s", named.items[2]);
        its.down_after_ms = detail(&details, "down-after-milliseconds");
        fail(&why, "the Sentinel at %s", talk_place(server));
        visit_judge_certificate(self, why.text, talk_certificate_end(server));
    } else {
        findings_cure(findings_add(&self->found, FINDING_WARNING, "sentinels",
                                   "the Sentinel at %s names no primary for '%s': %s",
                                   talk_place(server), master, talk_error(server)),
                      "Start it, or check redis.sentinels, redis.master, redis.sentinel_user and "
                      "redis.sentinel_password.");
    }
    text_list_free(&details);
    text_list_free(&named);
    talk_close(server);
    return its;
}

static size_t votes_for(const opinion *all, size_t count, const address *primary)
{
    size_t votes = 0;
    for (size_t i = 0; i < count; i++)
        votes +=
            all[i].primary.port == primary->port && strcmp(all[i].primary.host, primary->host) == 0;
    return votes;
}

/* Its port is 0 if no majority names one. */
static address judge_votes(visit *self, const opinion *all)
{
    const text_list *listed = &self->config->redis.sentinels;
    address primary = {0};
    for (size_t i = 0; i < listed->count; i++) {
        if (all[i].primary.port != 0 &&
            votes_for(all, listed->count, &all[i].primary) > listed->count / 2)
            primary = all[i].primary;
    }
    for (size_t i = 0; primary.port != 0 && i < listed->count; i++) {
        if (all[i].primary.port != 0 && votes_for(&all[i], 1, &primary) == 0)
            findings_cure(
                findings_add(&self->found, FINDING_WARNING, "sentinels",
                             "the Sentinel at %s names %s as the primary, unlike the others",
                             listed->items[i], address_format(&all[i].primary).text),
                "Unless a failover is going on, it has lost its configuration or cannot reach the "
                "others.");
    }
    return primary;
}

static void judge_identities(visit *self, const opinion *all)
{
    const text_list *listed = &self->config->redis.sentinels;
    bool is_any_nameless = false;
    for (size_t i = 0; i < listed->count; i++) {
        is_any_nameless |= all[i].primary.port != 0 && !*all[i].id;
        for (size_t j = 0; j < i && *all[i].id; j++) {
            if (strcmp(all[i].id, all[j].id) == 0)
                findings_cure(findings_add(&self->found, FINDING_DANGER, "sentinels",
                                           "%s and %s are one Sentinel, or have one id, so the "
                                           "list is not that of all Sentinels (P1)",
                                           listed->items[j], listed->items[i]),
                              "List each Sentinel once. If they are two, delete the line 'sentinel "
                              "myid' of one, and restart it.");
        }
    }
    if (is_any_nameless)
        findings_cure(findings_add(&self->found, FINDING_ASSUMED, "sentinels",
                                   "no Sentinel is listed under two names (P1)"),
                      "Add +sentinel|myid to baton's user on the Sentinels, and daemons and doctor "
                      "see to that.");
}

static void judge_number(visit *self, size_t known, int64_t quorum)
{
    size_t listed = self->config->redis.sentinels.count;
    if (quorum >= (int64_t)known && known > 1)
        findings_cure(
            findings_add(&self->found, FINDING_WARNING, "sentinels",
                         "a failover takes a quorum of %" PRId64
                         " of the %zu Sentinels, so there is none once a host with one is down",
                         quorum, known),
            "Run SENTINEL SET %s quorum %zu on each.", self->config->redis.master, known / 2 + 1);
    if (known > listed)
        findings_cure(findings_add(&self->found, FINDING_DANGER, "sentinels",
                                   "redis.sentinels lists %zu of %zu Sentinels, so its majority "
                                   "can confirm a primary that the others have replaced (P1)",
                                   listed, known),
                      "List every Sentinel, on every daemon. If some are gone for good, run "
                      "SENTINEL RESET on the rest, one at a time.");
    else if (known < listed)
        findings_cure(
            findings_add(&self->found, FINDING_WARNING, "sentinels",
                         "redis.sentinels has %zu entries, but the Sentinels know of only %zu",
                         listed, known),
            "List each once, and see that they can reach each other.");
    else if (listed < 3)
        findings_cure(
            findings_add(&self->found, FINDING_WARNING, "sentinels",
                         "there are fewer than three Sentinels, so locks stop when one does"),
            "Run three, on different hosts.");
}

/* `baton run` outlives an outage of about 45% of its TTL, and the failover itself takes some. */
static void judge_speed(visit *self, int64_t down_after_ms)
{
    int64_t ttl_ms = self->config->lease_ttl_ms;
    if (down_after_ms > ttl_ms / 3)
        findings_cure(
            findings_add(&self->found, FINDING_WARNING, "sentinels",
                         "the Sentinels wait %s before a failover, which holders with a TTL of %s "
                         "may not outlast",
                         duration_format(down_after_ms).text, duration_format(ttl_ms).text),
            "Lower down-after-milliseconds to %" PRId64 ", or raise lease.ttl.", ttl_ms / 6);
}

bool sentinels_examine(visit *self, address *primary)
{
    const text_list *listed = &self->config->redis.sentinels;
    size_t before = self->found.troubles;
    opinion *all = xcalloc(listed->count, sizeof *all);
    opinion most = {0};
    for (size_t i = 0; i < listed->count; i++) {
        all[i] = ask(self, listed->items[i]);
        most.others = MAX(most.others, all[i].others);
        most.quorum = MAX(most.quorum, all[i].quorum);
        most.down_after_ms = MAX(most.down_after_ms, all[i].down_after_ms);
    }
    *primary = judge_votes(self, all);
    judge_identities(self, all);
    free(all);
    if (primary->port == 0) {
        findings_cure(findings_add(&self->found, FINDING_DANGER, "sentinels",
                                   "no majority of the Sentinels names a primary, so no lock is "
                                   "granted and Redis was not examined"),
                      "Bring back more than half of redis.sentinels.");
        return false;
    }
    judge_number(self, (size_t)most.others + 1, most.quorum);
    judge_speed(self, most.down_after_ms);
    if (self->found.troubles == before)
        findings_add(&self->found, FINDING_OK, "sentinels",
                     "all %zu Sentinels are listed, and name %s", listed->count,
                     address_format(primary).text);
    findings_cure(
        findings_add(
            &self->found, FINDING_ASSUMED, "sentinels",
            "a Sentinel that restarts still has the configuration that it rewrote (P1, P2)"),
        "Keep each one's sentinel.conf on a volume, and out of configuration management.");
    return true;
}

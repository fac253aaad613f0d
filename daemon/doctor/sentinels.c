#include "daemon/doctor/sentinels.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "common/memory.h"

typedef struct {
    address primary; /* its port is 0 if this one gave no answer */
    int64_t others;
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

static void judge_number(visit *self, size_t known)
{
    size_t listed = self->config->redis.sentinels.count;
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
        most.down_after_ms = MAX(most.down_after_ms, all[i].down_after_ms);
    }
    for (size_t i = 0; i < listed->count; i++) {
        if (all[i].primary.port != 0 &&
            votes_for(all, listed->count, &all[i].primary) > listed->count / 2)
            most.primary = all[i].primary;
    }
    *primary = most.primary;
    for (size_t i = 0; primary->port != 0 && i < listed->count; i++) {
        if (all[i].primary.port != 0 && votes_for(&all[i], 1, primary) == 0)
            findings_cure(
                findings_add(&self->found, FINDING_WARNING, "sentinels",
                             "the Sentinel at %s names %s as the primary, unlike the others",
                             listed->items[i], address_format(&all[i].primary).text),
                "Unless a failover is going on, it has lost its configuration or cannot reach the "
                "others.");
    }
    free(all);
    if (primary->port == 0) {
        findings_cure(findings_add(&self->found, FINDING_DANGER, "sentinels",
                                   "no majority of the Sentinels names a primary, so no lock is "
                                   "granted and Redis was not examined"),
                      "Bring back more than half of redis.sentinels.");
        return false;
    }
    judge_number(self, (size_t)most.others + 1);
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

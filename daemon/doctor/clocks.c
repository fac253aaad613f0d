#include "daemon/doctor/clocks.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/store/sql/examine.h"

enum { TRIES = 5, STEP_US = 250000, LONGEST_US = 5000000 };

static const double allowed_drift = 0.01;

/* The store read its clock within `doubt_us` of the two moments here. */
typedef struct {
    int64_t theirs_us, steady_us, wall_us;
    int64_t doubt_us;
} reading;

typedef bool clock_reader(void *store, int64_t *unix_us);

static bool read_redis(void *server, int64_t *unix_us)
{
    text_list parts = {0};
    bool is_read = talk_read(server, (const char *[]){"TIME", NULL}, &parts) && parts.count == 2;
    if (is_read)
        *unix_us = (int64_t)(strtod(parts.items[0], NULL) * 1e6 + strtod(parts.items[1], NULL));
    text_list_free(&parts);
    return is_read;
}

static bool read_mysql(void *connection, int64_t *unix_us)
{
    return connection && store_read_clock(connection, unix_us) == DB_OK;
}

/* The quickest of several round trips. A store that fails has a finding already. */
static bool take_reading(void *store, clock_reader *read_clock, reading *best)
{
    best->doubt_us = INT64_MAX;
    for (int i = 0; i < TRIES; i++) {
        reading next = {.steady_us = clock_now_us(), .wall_us = clock_wall_us()};
        if (!read_clock(store, &next.theirs_us))
            return false;
        next.doubt_us = (clock_now_us() - next.steady_us) / 2 + 1;
        next.steady_us += next.doubt_us;
        next.wall_us += next.doubt_us;
        *best = next.doubt_us < best->doubt_us ? next : *best;
    }
    return true;
}

static void judge_time(visit *self, const char *clock, const reading *seen, const char *harm)
{
    int64_t apart_ms = (llabs(seen->theirs_us - seen->wall_us) - seen->doubt_us) / 1000;
    if (apart_ms < CLOCK_SLACK_MS)
        findings_add(&self->found, FINDING_OK, "clocks", "%s agrees with this host's", clock);
    else
        findings_cure(findings_add(&self->found, FINDING_WARNING, "clocks",
                                   "%s is %s %s this host's; %s", clock,
                                   duration_format_roughly(apart_ms).text,
                                   seen->theirs_us > seen->wall_us ? "ahead of" : "behind", harm),
                      "Run NTP on both hosts, and have it slew the clock rather than step it.");
}

/* Goes on until the round trips can no longer hide on which side of the limit it is. */
static void judge_rate(visit *self, talk *server, const char *clock, const reading *first)
{
    double drift = 0;
    double doubt = 1;
    reading last = *first;
    while (drift - doubt <= allowed_drift && drift + doubt > allowed_drift &&
           last.steady_us - first->steady_us < LONGEST_US) {
        clock_sleep_us(MAX(last.steady_us + STEP_US - clock_now_us(), 0));
        if (!take_reading(server, read_redis, &last))
            break;
        int64_t span_us = last.steady_us - first->steady_us;
        drift = (double)llabs(last.theirs_us - first->theirs_us - span_us) / (double)span_us;
        doubt = (double)(first->doubt_us + last.doubt_us) / (double)span_us;
    }
    if (drift + doubt <= allowed_drift)
        findings_add(&self->found, FINDING_OK, "clocks", "%s runs within 1%% of this host's",
                     clock);
    else if (drift - doubt > allowed_drift)
        findings_cure(
            findings_add(&self->found, FINDING_DANGER, "clocks",
                         "%s and this host's run %.1f%% apart, and leases allow for 1%% (P1, P2)",
                         clock, 100 * drift),
            "Limit how fast NTP slews them, as with chrony's 'maxslewrate 4000', or mend the "
            "host's clock source.");
    else
        findings_cure(findings_add(&self->found, FINDING_WARNING, "clocks",
                                   "Redis answers too unevenly to tell whether %s runs "
                                   "within 1%% of this host's (P1, P2)",
                                   clock),
                      "Ask again, from a host that is near it.");
}

/* All are read before any is judged, so that they share the wait for the second reading. */
static void examine_redis(visit *self)
{
    reading *firsts = xcalloc(self->server_count + 1, sizeof *firsts);
    for (size_t i = 0; i < self->server_count; i++) {
        if (!take_reading(self->servers[i], read_redis, &firsts[i]))
            firsts[i] = (reading){0};
    }
    for (size_t i = 0; i < self->server_count; i++) {
        failure clock = {"Redis's clock"};
        if (firsts[i].steady_us == 0)
            continue;
        if (redis_is_cluster(&self->config->redis))
            fail(&clock, "the clock of Redis at %s", talk_place(self->servers[i]));
        judge_time(self, clock.text, &firsts[i],
                   "if it is ever stepped forward, leases end early (P1, P2)");
        judge_rate(self, self->servers[i], clock.text, &firsts[i]);
    }
    free(firsts);
}

void clocks_examine(visit *self)
{
    reading seen = {0};
    failure clock;
    fail(&clock, "%s's clock", sql_product(&self->config->sql));
    if (take_reading(self->mysql, read_mysql, &seen))
        judge_time(self, clock.text, &seen, "cron's gaps and the expiry of holds follow it");
    examine_redis(self);
    findings_cure(findings_add(&self->found, FINDING_ASSUMED, "clocks",
                               "Redis's clock never jumps forward, and the clients' clocks run "
                               "within 1%% of it (P1, P2)"),
                  "Have NTP slew the clock on Redis's host, and step it only at boot.");
}

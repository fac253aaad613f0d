#include "daemon/doctor/epoch.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "common/memory.h"
#include "daemon/store/sql/cluster.h"

static bool read_marker(visit *self, epoch_record *out)
{
    char *key = xprintf("%smarker", self->own_prefix);
    text_list fields = {0};
    bool is_read =
        talk_read(self->redis, (const char *[]){"HMGET", key, "layout", "epoch", "secret", NULL},
                  &fields) &&
        fields.count == 3;
    if (is_read && *fields.items[0] && strcmp(fields.items[0], "1") != 0) {
        findings_cure(
            findings_add(&self->found, FINDING_DANGER, "versions",
                         "the keys in Redis have layout %s, which this release does not know",
                         fields.items[0]),
            "Upgrade baton on this host.");
        is_read = false;
    } else if (is_read) {
        out->epoch = strtoll(fields.items[1], NULL, 10);
        snprintf(out->secret, sizeof out->secret, "%s", fields.items[2]);
    }
    text_list_free(&fields);
    free(key);
    return is_read;
}

static bool read_record(const visit *self, epoch_record *out)
{
    cluster_rows rows = {0};
    db_status status =
        self->may_read_mysql ? store_cluster_read(self->mysql, &(daemon_row){0}, "", &rows) : DB_OK;
    free(rows.daemons);
    *out = rows.record;
    return status == DB_OK || db_error_is_missing_table(self->mysql);
}

void epoch_examine(visit *self, int64_t longest_ttl_ms)
{
    findings *found = &self->found;
    epoch_record marker = {0};
    epoch_record stored = {0};
    const char *product = sql_product(&self->config->sql);
    /* In this order, because a new epoch reaches the database first. */
    if (!self->redis || !self->mysql || !read_marker(self, &marker) || !read_record(self, &stored))
        return;
    if (marker.epoch > 0 && strcmp(marker.secret, stored.secret) != 0)
        findings_cure(
            findings_add(found, FINDING_DANGER, "epoch",
                         "the locks in this Redis belong to another %s database than '%s' (P8)",
                         product, self->config->sql.database),
            "Check %s.database, the %s server, redis.database and redis.key_prefix. If the "
            "database was replaced on purpose, start the daemons, which mend this.",
            sql_group(&self->config->sql), product);
    else if (marker.epoch > stored.epoch)
        findings_cure(
            findings_add(found, FINDING_DANGER, "epoch",
                         "%s has epoch %" PRId64 " and Redis %" PRId64
                         ", so it was restored; if Redis forgets too, fencing tokens repeat (P3)",
                         product, stored.epoch, marker.epoch),
            "Start a daemon before Redis is restarted. It records the epoch again.");
    else if (stored.epoch == 0)
        findings_add(found, FINDING_OK, "epoch", "neither store has served a lock yet");
    else if (marker.epoch == stored.epoch)
        findings_add(found, FINDING_OK, "epoch", "both stores know epoch %" PRId64, stored.epoch);
    else
        findings_cure(findings_add(found, FINDING_NOTE, "epoch",
                                   "only %s knows epoch %" PRId64
                                   ", so this Redis is new, restarted or the wrong one",
                                   product, stored.epoch),
                      "If %s has just been restored too, raise the epoch by hand before you "
                      "start a daemon, as storage.md says. Otherwise the daemons begin a new one.",
                      product);
    if (stored.longest_ttl_ms > longest_ttl_ms)
        findings_cure(
            findings_add(
                found, FINDING_NOTE, "epoch",
                "a recovery wait lasts %s, although no daemon has a lease.ttl above %s now",
                duration_format(stored.longest_ttl_ms).text, duration_format(longest_ttl_ms).text),
            "See 'Shortening the recovery wait' in storage.md.");
}

#include "daemon/doctor/epoch.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "common/memory.h"
#include "daemon/store/sql/cluster.h"

static bool read_marker(visit *self, const visited_partition *partition, epoch_record *out)
{
    char *key = xprintf("%smarker", partition->own_prefix);
    text_list fields = {0};
    bool is_read =
        talk_read(partition->primary,
                  (const char *[]){"HMGET", key, "layout", "epoch", "secret", NULL}, &fields) &&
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

static bool read_record(const visit *self, size_t number, cluster_rows *out)
{
    daemon_row place = {
        .partition = number,
        .partitions = redis_is_cluster(&self->config->redis) ? self->partition_count : 0,
    };
    db_status status =
        self->may_read_mysql ? store_cluster_read(self->mysql, &place, "", out) : DB_OK;
    free(out->daemons);
    out->daemons = NULL;
    return status == DB_OK || db_error_is_missing_table(self->mysql);
}

static void refuse_number(visit *self, size_t recorded)
{
    findings_cure(findings_add(&self->found, FINDING_DANGER, "partitions",
                               "%s records %zu as the number of partitions, and these settings "
                               "have %zu, so a daemon with them serves no lock (P8)",
                               sql_product(&self->config->sql), recorded, self->partition_count),
                  "Set redis.cluster, with redis.partitions = %zu. To change the number, stop "
                  "every daemon and empty the table baton_partitions.",
                  recorded);
}

static void refuse_database(visit *self)
{
    const char *product = sql_product(&self->config->sql);
    findings_cure(
        findings_add(&self->found, FINDING_DANGER, "epoch",
                     "the locks in this Redis belong to another %s database than '%s' (P8)",
                     product, self->config->sql.database),
        "Check %s.database, the %s server, redis.database and redis.key_prefix. If the "
        "database was replaced on purpose, start the daemons, which mend this.",
        sql_group(&self->config->sql), product);
}

/* `where` is "" or as in "partition 2: ". */
static void judge_difference(visit *self, const char *where, int64_t marker, int64_t stored)
{
    const char *product = sql_product(&self->config->sql);
    if (marker > stored)
        findings_cure(
            findings_add(&self->found, FINDING_DANGER, "epoch",
                         "%s%s has epoch %" PRId64 " and Redis %" PRId64
                         ", so it was restored; if Redis forgets too, fencing tokens repeat (P3)",
                         where, product, stored, marker),
            "Start a daemon before Redis is restarted. It records the epoch again.");
    else
        findings_cure(findings_add(&self->found, FINDING_NOTE, "epoch",
                                   "%sonly %s knows epoch %" PRId64
                                   ", so this Redis is new, restarted or the wrong one",
                                   where, product, stored),
                      "If %s has just been restored too, raise the epoch by hand before you "
                      "start a daemon, as storage.md says. Otherwise the daemons begin a new one.",
                      product);
}

typedef struct {
    size_t agreeing; /* partitions */
    int64_t latest_epoch;
    int64_t longest_ttl_ms;
    size_t recorded_partitions;
    bool is_foreign;
} comparison;

static void show_partition(visit *self, size_t number, const int64_t *marker, const int64_t *stored)
{
    failure epochs[2] = {{"unknown"}, {"unknown"}};
    if (marker)
        fail(&epochs[0], "%" PRId64, *marker);
    if (stored)
        fail(&epochs[1], "%" PRId64, *stored);
    bool agrees = marker && stored && *marker == *stored;
    json_object *finding = findings_add(
        &self->found, agrees ? FINDING_OK : FINDING_NOTE, "partitions",
        "partition %zu: %s; epoch %s in Redis and %s in %s", number, self->partitions[number].place,
        epochs[0].text, epochs[1].text, sql_product(&self->config->sql));
    if (!agrees)
        findings_cure(finding, "The other findings say why.");
}

static void compare(visit *self, size_t number, comparison *all)
{
    const visited_partition *partition = &self->partitions[number];
    epoch_record marker = {0};
    cluster_rows rows = {0};
    /* In this order, because a new epoch reaches the database first. */
    bool has_marker = partition->primary && read_marker(self, partition, &marker);
    bool has_record = self->mysql && read_record(self, number, &rows);
    const epoch_record *stored = &rows.record;
    size_t recorded = rows.epochs.recorded_partitions;
    if (has_record && recorded != 0 && recorded != self->partition_count) {
        all->recorded_partitions = recorded;
        has_record = false;
    }
    if (partition->place)
        show_partition(self, number, has_marker ? &marker.epoch : NULL,
                       has_record ? &stored->epoch : NULL);
    if (!has_marker || !has_record)
        return;
    failure where = {""};
    if (partition->place)
        fail(&where, "partition %zu: ", number);
    all->latest_epoch = MAX(all->latest_epoch, stored->epoch);
    all->longest_ttl_ms = stored->longest_ttl_ms;
    if (marker.epoch > 0 && strcmp(marker.secret, stored->secret) != 0)
        all->is_foreign = true;
    else if (marker.epoch != stored->epoch)
        judge_difference(self, where.text, marker.epoch, stored->epoch);
    else
        all->agreeing++;
}

void epoch_examine(visit *self, int64_t longest_ttl_ms)
{
    findings *found = &self->found;
    comparison all = {0};
    for (size_t i = 0; i < self->partition_count; i++)
        compare(self, i, &all);
    bool agrees = all.agreeing == self->partition_count;
    if (all.recorded_partitions != 0)
        refuse_number(self, all.recorded_partitions);
    else if (all.is_foreign)
        refuse_database(self);
    else if (agrees && all.latest_epoch == 0)
        findings_add(found, FINDING_OK, "epoch", "neither store has served a lock yet");
    else if (agrees && self->partition_count == 1)
        findings_add(found, FINDING_OK, "epoch", "both stores know epoch %" PRId64,
                     all.latest_epoch);
    else if (agrees)
        findings_add(found, FINDING_OK, "epoch", "both stores know the epoch of each partition");
    if (all.longest_ttl_ms > longest_ttl_ms)
        findings_cure(
            findings_add(
                found, FINDING_NOTE, "epoch",
                "a recovery wait lasts %s, although no daemon has a lease.ttl above %s now",
                duration_format(all.longest_ttl_ms).text, duration_format(longest_ttl_ms).text),
            "See 'Shortening the recovery wait' in storage.md.");
}

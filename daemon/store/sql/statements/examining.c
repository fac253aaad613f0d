#include "daemon/store/sql/statements/examining.h"

#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

enum { MIB = 1 << 20, CONNECTIONS_BESIDE_POOL = 2 };

void take_pair(void *pairs, const db_row *row)
{
    text_list_add(pairs, db_row_text(row, 0));
    text_list_add(pairs, db_row_text(row, 1));
}

const char *value_of(const text_list *pairs, const char *name)
{
    for (size_t i = 0; i < pairs->count; i += 2) {
        if (strcasecmp(pairs->items[i], name) == 0)
            return pairs->items[i + 1];
    }
    return "";
}

int64_t number_of(const text_list *pairs, const char *name)
{
    return strtoll(value_of(pairs, name), NULL, 10);
}

bool has_value(const text_list *pairs, const char *name, const char *value)
{
    return strcasecmp(value_of(pairs, name), value) == 0;
}

void note_unshown(const examination *self, const char *topic, const char *what)
{
    findings_cure(findings_add(self->found, FINDING_DANGER, topic, "%s does not show %s: %s",
                               self->name, what, db_error(self->connection)),
                  "Mend that, and ask again.");
}

/* A failover manager may mend a replica's settings as it promotes it. And a lone address may be a
 * server whose replicas are only for reading. */
finding_level level_of_lost_commits(const examination *self)
{
    return self->is_writer && settings_sql_server_count(self->config) > 1 ? FINDING_DANGER
                                                                          : FINDING_WARNING;
}

void examine_lone_commits(const examination *self, bool has_followers, const char *follower,
                          const char *cure)
{
    bool is_one_of_several = settings_sql_server_count(self->config) > 1;
    if (is_one_of_several || has_followers)
        findings_cure(
            findings_add(
                self->found, self->is_writer ? level_of_lost_commits(self) : FINDING_NOTE,
                "replication",
                "%s %s for no %s, so a failover from it can lose acknowledged jobs (P3, P6)",
                self->name, self->is_writer ? "waits" : "would wait, once promoted,", follower),
            "%s%s%s.", cure, is_one_of_several ? "" : "; or never promote a ",
            is_one_of_several ? "" : follower);
    else
        findings_add(self->found, FINDING_OK, "replication",
                     "%s shows no %s, so no failover can lose a commit; its backups are the "
                     "only other copy",
                     self->name, follower);
}

void examine_room(const examination *self, int64_t most_connections, size_t daemons)
{
    int64_t needed = (self->config->pool + CONNECTIONS_BESIDE_POOL) * (int64_t)daemons;
    if (most_connections <= needed)
        findings_cure(findings_add(self->found, FINDING_WARNING, "connections",
                                   "%s takes %" PRId64
                                   " connections, and the daemons want %" PRId64,
                                   self->name, most_connections, needed),
                      "Raise max_connections, or lower %s.pool.", sql_group(self->config));
}

void examine_memory(const examination *self, int64_t journal_bytes, int64_t memory_bytes,
                    const char *to_raise)
{
    if (journal_bytes > memory_bytes)
        findings_cure(
            findings_add(
                self->found, FINDING_NOTE, "memory",
                "the journal, at %" PRId64 " MiB, has outgrown the %" PRId64
                " MiB of memory that %s has for tables, so jobs with random keys wait for the disk",
                journal_bytes / MIB, memory_bytes / MIB, self->name),
            "Raise %s, or use keys that rise with time, such as UUIDv7.", to_raise);
    else
        findings_add(self->found, FINDING_OK, "memory",
                     "the journal, at %" PRId64 " MiB, fits the %" PRId64
                     " MiB of memory that %s has for tables",
                     journal_bytes / MIB, memory_bytes / MIB, self->name);
}

/* The part of examine.h that reads the server's settings. */
#include <inttypes.h>

#include "daemon/store/sql/postgres/dialect.h"
#include "daemon/store/sql/statements/examining.h"

static void examine_version(const examination *self, const text_list *pairs)
{
    const char *version = value_of(pairs, "server_version");
    if (number_of(pairs, "server_version") >= DB_OLDEST_POSTGRES)
        findings_add(self->found, FINDING_OK, "versions", "%s is %s", self->name, version);
    else
        findings_cure(findings_add(self->found, FINDING_DANGER, "versions",
                                   "%s is %s, which cannot end the session of a frozen daemon",
                                   self->name, version),
                      "Upgrade it to PostgreSQL %d or later.", DB_OLDEST_POSTGRES);
}

/* synchronous_commit does not matter, since each session sets its own. */
static void examine_durability(const examination *self, const text_list *pairs)
{
    size_t before = self->found->troubles;
    if (has_value(pairs, "fsync", "off"))
        findings_cure(findings_add(self->found, FINDING_DANGER, "durability",
                                   "%s has fsync = off, so a crash can lose acknowledged jobs and "
                                   "repeat fencing tokens (P3, P6)",
                                   self->name),
                      "Put fsync = on in its postgresql.conf, and reload it.");
    if (has_value(pairs, "full_page_writes", "off"))
        findings_cure(
            findings_add(self->found, FINDING_WARNING, "durability",
                         "%s has full_page_writes = off, so a loss of power can tear a page",
                         self->name),
            "Turn it on, unless the file system writes whole pages or nothing, as ZFS does.");
    if (self->found->troubles == before)
        findings_add(self->found, FINDING_OK, "durability",
                     "%s puts each of baton's commits on disk before it answers", self->name);
    if (has_value(pairs, "autovacuum", "off"))
        findings_cure(findings_add(self->found, FINDING_WARNING, "memory",
                                   "%s has autovacuum = off, so baton's tables grow with every "
                                   "answer, and grow slower",
                                   self->name),
                      "Turn it on.");
}

static void examine_standbys(const examination *self, const text_list *pairs)
{
    int64_t connected = number_of(pairs, "possibly_synchronous");
    int64_t listed = (int64_t)settings_sql_server_count(self->config) - 1;
    if (self->is_writer && connected == 0) {
        findings_cure(findings_add(self->found, FINDING_DANGER, "replication",
                                   "%s waits for a standby at each commit, and none is connected, "
                                   "so no job ends",
                                   self->name),
                      "Start a standby whose application_name is in synchronous_standby_names.");
        return;
    }
    findings_add(self->found, FINDING_OK, "replication", "%s %s for a standby at each commit",
                 self->name, self->is_writer ? "waits" : "would wait, once promoted,");
    if (self->is_writer && connected < listed)
        findings_cure(
            findings_add(self->found, FINDING_WARNING, "replication",
                         "only %" PRId64 " of the %" PRId64
                         " other servers of postgres.hosts follow %s synchronously, "
                         "and promoting another would lose jobs (P6)",
                         connected, listed, self->name),
            "Look at pg_stat_replication, and promote only the one that is furthest ahead.");
    else if (self->is_writer && (listed > 1 || number_of(pairs, "followers") > 1))
        findings_cure(findings_add(self->found, FINDING_ASSUMED, "replication",
                                   "the standby that is promoted is the one furthest ahead (P6)"),
                      "Use your failover manager's synchronous mode.");
}

static void examine_connections(const examination *self, const text_list *pairs, size_t daemons)
{
    if (db_is_pooled(self->connection))
        findings_cure(findings_add(self->found, FINDING_NOTE, "connections",
                                   "%s is behind a pooler, so the strategy get-lock is refused",
                                   self->name),
                      "See that the pooler sends nothing to a standby, and gives baton at least "
                      "postgres.pool connections for each daemon.");
    else
        examine_room(self,
                     number_of(pairs, "max_connections") -
                         number_of(pairs, "superuser_reserved_connections") -
                         number_of(pairs, "reserved_connections"),
                     daemons);
}

void on_postgres_examine_server(const examination *self, size_t daemons)
{
    text_list pairs = {0};
    /* Without pg_monitor, an account sees the standbys but not their states. */
    if (db_query(self->connection,
                 "SELECT name, setting FROM pg_settings; "
                 "SELECT 'followers', COUNT(*) FROM pg_stat_replication; "
                 "SELECT 'possibly_synchronous', COUNT(*) FROM pg_stat_replication "
                 "WHERE sync_state IS DISTINCT FROM 'async'",
                 take_pair, &pairs) == DB_OK) {
        examine_version(self, &pairs);
        examine_durability(self, &pairs);
        if (*value_of(&pairs, "synchronous_standby_names"))
            examine_standbys(self, &pairs);
        else
            examine_lone_commits(self, number_of(&pairs, "followers") > 0, "standby",
                                 "Set synchronous_standby_names");
        examine_connections(self, &pairs, daemons);
    } else {
        note_unshown(self, "durability", "its settings");
    }
    text_list_free(&pairs);
}

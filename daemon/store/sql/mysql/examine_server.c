/* The part of examine.h that reads the server's settings. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "daemon/store/sql/mysql/dialect.h"
#include "daemon/store/sql/statements/examining.h"

enum { LONG_TIMEOUT_MS = 3600 * 1000 };

static void examine_version(const examination *self, const text_list *pairs)
{
    const char *version = value_of(pairs, "version");
    bool is_mariadb = strstr(version, "MariaDB") != NULL;
    if (strverscmp(version, is_mariadb ? "10.6" : "8.0.16") >= 0)
        findings_add(self->found, FINDING_OK, "versions", "%s is %s", self->name, version);
    else
        findings_cure(findings_add(self->found, FINDING_DANGER, "versions",
                                   "%s is %s, which lacks SKIP LOCKED or CHECK", self->name,
                                   version),
                      "Upgrade it to %s or later.", is_mariadb ? "MariaDB 10.6" : "MySQL 8.0.16");
}

static void demand(const examination *self, const text_list *pairs, const char *name,
                   const char *right, const char *harm)
{
    findings_cure(findings_add(self->found, FINDING_DANGER, "durability", "%s has %s = %s, so %s",
                               self->name, name, value_of(pairs, name), harm),
                  "Put %s = %s in its configuration file, and restart it or use SET GLOBAL.", name,
                  right);
}

static void examine_durability(const examination *self, const text_list *pairs)
{
    static const char loss[] =
        "a crash can lose acknowledged jobs and repeat fencing tokens (P3, P6)";
    static const char flush[] = "innodb_flush_log_at_trx_commit";
    size_t before = self->found->troubles;
    bool has_binlog = has_value(pairs, "log_bin", "ON");
    if (!has_value(pairs, flush, "1") && !has_value(pairs, flush, "3"))
        demand(self, pairs, flush, "1", loss);
    if (has_binlog && !has_value(pairs, "sync_binlog", "1"))
        demand(self, pairs, "sync_binlog", "1",
               "after a crash it or its replicas can lack commits (P3, P6)");
    if (has_value(pairs, "innodb_flush_method", "nosync") ||
        has_value(pairs, "innodb_flush_method", "littlesync"))
        demand(self, pairs, "innodb_flush_method", "fsync", loss);
    if (has_binlog && has_value(pairs, "binlog_format", "STATEMENT"))
        demand(self, pairs, "binlog_format", "ROW", "every write of baton's fails");
    if (has_value(pairs, "innodb_doublewrite", "OFF"))
        findings_cure(
            findings_add(self->found, FINDING_WARNING, "durability",
                         "%s has innodb_doublewrite = OFF, so a loss of power can tear a page",
                         self->name),
            "Turn it on, unless the file system writes whole pages or nothing, as ZFS does.");
    if (self->found->troubles == before)
        findings_add(self->found, FINDING_OK, "durability",
                     "%s puts each commit on disk before it answers", self->name);
}

/* MySQL says "source" where MariaDB, and MySQL's older plugin, say "master". */
static failure semi_sync(const text_list *pairs, const char *ending)
{
    failure name;
    fail(&name, "rpl_semi_sync_%s_%s",
         *value_of(pairs, "rpl_semi_sync_source_enabled") ? "source" : "master", ending);
    return name;
}

static void examine_standbys(const examination *self, const text_list *pairs)
{
    int64_t connected = number_of(pairs, semi_sync(pairs, "clients").text);
    int64_t listed = (int64_t)settings_sql_server_count(self->config) - 1;
    if (connected == 0 && has_value(pairs, semi_sync(pairs, "status").text, "ON"))
        findings_cure(
            findings_add(
                self->found, FINDING_DANGER, "replication",
                "%s waits for a replica at each commit, and none is connected, so no job ends",
                self->name),
            "Start a replica, with semi-synchronous replication on.");
    else if (connected > 0 && connected < listed)
        findings_cure(findings_add(self->found, FINDING_WARNING, "replication",
                                   "only %" PRId64 " of the %" PRId64
                                   " other servers of mysql.hosts follow %s semi-synchronously, "
                                   "and promoting another would lose jobs (P6)",
                                   connected, listed, self->name),
                      "Look at SHOW REPLICA STATUS on each, and promote only the one that is "
                      "furthest ahead.");
}

static void examine_semi_sync(const examination *self, const text_list *pairs, finding_level level)
{
    findings *found = self->found;
    size_t before = found->troubles;
    failure timeout = semi_sync(pairs, "timeout");
    failure point = semi_sync(pairs, "wait_point");
    failure alone = semi_sync(pairs, "wait_no_slave");
    alone = *value_of(pairs, alone.text) ? alone : semi_sync(pairs, "wait_no_replica");
    if (self->is_writer)
        examine_standbys(self, pairs);
    if (self->is_writer && has_value(pairs, semi_sync(pairs, "status").text, "OFF"))
        findings_cure(findings_add(found, level, "replication",
                                   "%s has given up waiting for a replica, so a failover now would "
                                   "lose acknowledged jobs (P3, P6)",
                                   self->name),
                      "Bring a replica back with semi-synchronous replication on; the server then "
                      "waits again.");
    if (strtod(value_of(pairs, timeout.text), NULL) < LONG_TIMEOUT_MS)
        findings_cure(
            findings_add(found, level, "replication",
                         "%s waits for a replica for only %s, and then commits alone (P3, P6)",
                         self->name, duration_format(number_of(pairs, timeout.text)).text),
            "Set %s = 4294967295.", timeout.text);
    if (has_value(pairs, alone.text, "OFF"))
        findings_cure(findings_add(found, level, "replication",
                                   "%s commits alone while no replica is connected (P3, P6)",
                                   self->name),
                      "Set %s = ON.", alone.text);
    if (has_value(pairs, point.text, "AFTER_COMMIT"))
        findings_cure(findings_add(found, FINDING_WARNING, "replication",
                                   "%s shows a commit before a replica has it", self->name),
                      "Set %s = AFTER_SYNC.", point.text);
    if (found->troubles == before)
        findings_add(found, FINDING_OK, "replication", "%s waits for a replica at each commit",
                     self->name);
}

static void examine_replication(const examination *self, const text_list *pairs)
{
    bool has_replicas = number_of(pairs, "Slaves_connected") > 0;
    if (db_is_in_cluster(self->connection))
        findings_add(self->found, FINDING_OK, "replication", "%s commits together with its cluster",
                     self->name);
    else if (has_value(pairs, semi_sync(pairs, "enabled").text, "ON"))
        examine_semi_sync(self, pairs, level_of_lost_commits(self));
    else
        examine_lone_commits(self, has_replicas, "replica",
                             "Turn on semi-synchronous replication, with the wait point AFTER_SYNC "
                             "and a very long timeout");
}

void on_mysql_examine_server(const examination *self, size_t daemons)
{
    text_list pairs = {0};
    if (db_query(
            self->connection,
            "SHOW GLOBAL VARIABLES; SHOW GLOBAL STATUS WHERE Variable_name LIKE 'Rpl_semi%' OR "
            "Variable_name = 'Slaves_connected'",
            take_pair, &pairs) == DB_OK) {
        examine_version(self, &pairs);
        examine_durability(self, &pairs);
        examine_replication(self, &pairs);
        examine_room(self, number_of(&pairs, "max_connections"), daemons);
    } else {
        findings_cure(
            findings_add(self->found, FINDING_DANGER, "durability",
                         "%s does not show its settings: %s", self->name,
                         db_error(self->connection)),
            "Let baton's account run SHOW GLOBAL VARIABLES, or name the server without its proxy.");
    }
    text_list_free(&pairs);
}

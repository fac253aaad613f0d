/* What a server is to its fellows. All of it can be read without any privilege, and from a member
 * of a cluster that refuses every other statement. */
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/sql/mysql/driver.h"

/* When a conflict ends a transaction between two statements that came together, MariaDB's Galera
 * reports nothing: the rest run in autocommit, and the COMMIT succeeds. */
static const cluster_kind galera = {"Galera", "wsrep_sync_wait = 7", .sends_singly = true};
static const cluster_kind group = {"group replication", "group_replication_consistency = 'BEFORE'",
                                   .aborts_commits = true};

typedef struct {
    const char *closed_by; /* the variable, or NULL */
    bool has_wsrep;
    bool has_provider;
    bool is_provider_loaded; /* a server that starts with wsrep_on off only has its path */
    bool is_wsrep_off;       /* for the server or the session, which keeps it from its start */
    bool is_in_group;
    bool is_ready;
    bool is_primary;
    bool is_synced;
    char history[40];
    char members[200];
} findings;

static bool is(const db_row *row, unsigned column, const char *word)
{
    return strcmp(db_row_text(row, column), word) == 0;
}

static void take_variable(void *context, const db_row *row)
{
    static const char *const switches[] = {"read_only", "innodb_read_only", "transaction_read_only",
                                           "tx_read_only", "wsrep_reject_queries"};
    findings *self = context;
    bool is_on =
        !is(row, 1, "OFF") && !is(row, 1, "") && strcasecmp(db_row_text(row, 1), "none") != 0;
    for (size_t i = 0; i < COUNT_OF(switches); i++) {
        if (is_on && is(row, 0, switches[i]))
            self->closed_by = switches[i];
    }
    self->has_wsrep |= is_on && is(row, 0, "wsrep_on");
    self->is_wsrep_off |= !is_on && is(row, 0, "wsrep_on");
    self->has_provider |= is_on && is(row, 0, "wsrep_provider");
    self->is_in_group |= is_on && is(row, 0, "group_replication_group_name");
}

static void take_status(void *context, const db_row *row)
{
    findings *self = context;
    self->is_provider_loaded |= is(row, 0, "wsrep_provider_name") && !is(row, 1, "");
    self->is_ready |= is(row, 0, "wsrep_ready") && is(row, 1, "ON");
    self->is_primary |= is(row, 0, "wsrep_cluster_status") && is(row, 1, "Primary");
    self->is_synced |= is(row, 0, "wsrep_local_state_comment") && is(row, 1, "Synced");
    if (is(row, 0, "wsrep_cluster_state_uuid"))
        snprintf(self->history, sizeof self->history, "%s", db_row_text(row, 1));
    if (is(row, 0, "wsrep_incoming_addresses"))
        snprintf(self->members, sizeof self->members, "%s", db_row_text(row, 1));
}

/* Whatever the server's defaults are, a read must give all its rows. They apply to SHOW as well. */
static db_status lift_limits(db *self)
{
    if (self->reads_whole)
        return DB_OK;
    db_status status =
        db_run(self, "SET sql_select_limit = 18446744073709551615, sql_big_selects = 1");
    self->reads_whole = status == DB_OK;
    return status;
}

bool my_read_role(db *self, db_role *out, failure *why)
{
    findings found = {0};
    db_status status = lift_limits(self);
    if (status == DB_OK)
        status = db_query(
            self,
            "SHOW GLOBAL VARIABLES WHERE Variable_name IN ('read_only', 'innodb_read_only', "
            "'transaction_read_only', 'tx_read_only', 'wsrep_reject_queries', 'wsrep_on', "
            "'wsrep_provider', 'group_replication_group_name')",
            take_variable, &found);
    bool is_galera = found.has_wsrep && found.has_provider;
    if (status == DB_OK && is_galera)
        status = db_query(self, "SHOW SESSION VARIABLES LIKE 'wsrep_on'", take_variable, &found);
    if (status == DB_OK && found.has_provider)
        status = db_query(self, "SHOW GLOBAL STATUS LIKE 'wsrep%'", take_status, &found);
    if (status != DB_OK)
        return fail(why, "cannot use MySQL at %s: %s", self->place.text, db_error(self));

    bool is_cut_off = is_galera && !(found.is_ready && found.is_primary);
    bool is_taken_out = found.is_provider_loaded && found.is_wsrep_off;
    *out = (db_role){.takes_writes = !found.closed_by && !is_cut_off && !is_taken_out,
                     .lags = is_galera && !found.is_synced};
    /* Two halves that were each started as a cluster have one history, but not the same members.
     * A group's name is no such proof: a server keeps it after it has left the group. */
    if (is_galera)
        snprintf(out->cluster, sizeof out->cluster, "%s %s", found.history, found.members);
    self->cluster = is_galera ? &galera : found.is_in_group ? &group : NULL;
    if (found.closed_by)
        fail(why, "MySQL at %s is read-only (%s is set)", self->place.text, found.closed_by);
    else if (is_taken_out)
        fail(why, "MySQL at %s would keep writes from its Galera cluster (wsrep_on is OFF)",
             self->place.text);
    else if (is_cut_off)
        fail(why, "MySQL at %s %s", self->place.text,
             found.is_primary ? "has yet to join its Galera cluster"
                              : "is not in the majority of its Galera cluster");
    return true;
}

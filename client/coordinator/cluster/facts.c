#include "client/coordinator/cluster/facts.h"

#include <inttypes.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/utsname.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/base/store.h"
#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"

static void set_owned(json_object *facts, const char *name, char *text)
{
    json_set_text(facts, name, text);
    free(text);
}

static void add_variable(void *context, const db_row *row)
{
    json_set_text(context, db_row_text(row, 0), db_row_text(row, 1));
}

/* The names that say mysql are about either database, as scripts know them. */
static void add_database(json_object *facts, db *database)
{
    static const char settings_that_matter[] = SQL_EITHER(
        "SHOW GLOBAL VARIABLES WHERE Variable_name IN ('innodb_flush_log_at_trx_commit', "
        "'innodb_snapshot_isolation', 'innodb_deadlock_detect', 'log_bin', 'max_connections')",
        "SELECT name, current_setting(name) FROM pg_settings WHERE name IN ('fsync', "
        "'synchronous_commit', 'deadlock_timeout', 'max_connections') "
        "OR (name = 'synchronous_standby_names' AND setting <> '') ORDER BY name");
    json_set_text(facts, "store", store_name(db_kind(database)));
    json_set_text(facts, "mysql", db_server_version(database));
    if (db_cluster_name(database))
        json_set_text(facts, "mysql_cluster", db_cluster_name(database));
    if (db_is_pooled(database))
        json_set_text(facts, "pooler", "yes");
    if (db_query(database, settings_that_matter, add_variable, facts) != DB_OK)
        json_set_text(facts, "mysql_settings", db_error(database));
}

static void add_daemons(json_object *facts, const target *cluster)
{
    const settings *config = &cluster->settings;
    json_set_text(facts, "lease.ttl", duration_format(config->lease_ttl_ms).text);
    set_owned(facts, "mysql.pool", xprintf("%" PRId64, config->sql.pool));
    json_set_text(facts, "mysql.idle_timeout", duration_format(config->sql.idle_timeout_ms).text);
}

static void add_host(json_object *facts)
{
    struct utsname system;
    cpu_set_t cores;
    if (uname(&system) == 0 && sched_getaffinity(0, sizeof cores, &cores) == 0) {
        set_owned(facts, "coordinator_host",
                  xprintf("%s %s, %d cores", system.sysname, system.machine, CPU_COUNT(&cores)));
    }
}

json_object *facts_gather(const target *cluster)
{
    json_object *facts = json_object_new_object();
    json_set_text(facts, "date", time_format(clock_wall_us() / 1000).text);
    json_set_text(facts, "baton", BATON_BUILD_VERSION);
    json_set_text(facts, "cluster", cluster->sandbox ? "a sandbox on one host" : "your own");
    add_host(facts);
    if (cluster->servers.count)
        add_daemons(facts, cluster);
    add_database(facts, cluster->database);
    return facts;
}

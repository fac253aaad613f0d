#include "client/coordinator/cluster/leftovers.h"

#include <string.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/cluster/scratch.h"
#include "client/coordinator/sandbox/abandoned.h"

#define LIST_TABLES                                                                                \
    SQL_EITHER(                                                                                    \
        "SHOW TABLES",                                                                             \
        "SELECT tablename FROM pg_tables WHERE schemaname = current_schema() AND tablename")       \
    " LIKE '" SCRATCH_TABLE_PREFIX "%'"
#define DROP_TABLE                                                                                 \
    SQL_EITHER("SET SESSION lock_wait_timeout = 15", "SET LOCAL lock_timeout = '15s'")             \
    "; DROP TABLE IF EXISTS %s" SQL_ON_MYSQL("; SET SESSION lock_wait_timeout = DEFAULT")

static void remove_accounts(const target *cluster)
{
    baton_client *client = NULL;
    failure why;
    if (!target_connect(cluster, 0, true, &client, &why))
        return; /* the run says so */
    char cursor[NAME_SIZE] = "";
    owner_mark other;
    while (!interrupted() && scratch_next_owner(client, cursor, &other)) {
        if (!owner_has_ended(&cluster->owner, &other, cluster->database))
            continue;
        if (scratch_remove_all_of(client, &other, &why))
            complain("removed the scratch accounts of a coordinator that was killed");
        else
            complain("%s", why.text);
    }
    baton_close(client);
}

static void collect_name(void *names, const db_row *row)
{
    text_list_add(names, db_row_text(row, 0));
}

/* The whole name must be ours: a user's copy of such a table may well start like it. */
static bool is_scratch_table(const char *name, const char *kind, owner_mark *owner)
{
    if (strncmp(name, SCRATCH_TABLE_PREFIX, strlen(SCRATCH_TABLE_PREFIX)) != 0 ||
        !owner_mark_parse(name + strlen(SCRATCH_TABLE_PREFIX), owner))
        return false;
    const char *rest = name + strlen(SCRATCH_TABLE_PREFIX) + OWNER_MARK_LENGTH;
    return *rest++ == '_' && strspn(rest, "0123456789abcdef") == SCRATCH_SERIAL_DIGITS &&
           strcmp(rest + SCRATCH_SERIAL_DIGITS, kind) == 0;
}

static void remove_tables(const target *cluster)
{
    static const char *const kinds[] = {"_orders",
                                        "_accounts"}; /* the first refers to the second */
    text_list names = {0};
    bool listed = db_query(cluster->database, LIST_TABLES, collect_name, &names) == DB_OK;
    bool removed = false;
    for (size_t i = 0; listed && i < COUNT_OF(kinds) * names.count; i++) {
        const char *name = names.items[i % names.count];
        owner_mark other;
        if (!is_scratch_table(name, kinds[i / names.count], &other) ||
            !owner_has_ended(&cluster->owner, &other, cluster->database))
            continue;
        if (db_run(cluster->database, DROP_TABLE, name) == DB_OK)
            removed = true;
        else
            complain("cannot drop %s, which a killed coordinator left: %s", name,
                     db_error(cluster->database));
    }
    if (removed)
        complain("removed the scratch tables of a coordinator that was killed");
    text_list_free(&names);
}

void leftovers_remove(const target *cluster)
{
    if (cluster->sandbox)
        return; /* its stores are new, and starting it has seen to the other sandboxes */
    abandoned_sandboxes_remove();
    if (cluster->servers.count)
        remove_accounts(cluster);
    if (cluster->database)
        remove_tables(cluster);
}

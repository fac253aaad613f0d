/* Sends each argument on one connection, and prints what came of it, for the system tests.
 *
 *     sql_statements BATOND_CONFIG STATEMENTS... */
#include <stdio.h>

#include "common/sql/db.h"

int main(int argc, char **argv)
{
    static const char *const names[] = {"ok", "duplicate", "busy", "deadlock", "lost", "failed"};
    settings config;
    failure why = {"usage: sql_statements CONFIG STATEMENTS..."};
    if (argc < 2 || !settings_load(argv[1], &config, &why)) {
        fprintf(stderr, "%s\n", why.text);
        return 64;
    }
    db *connection = db_connect(&config.sql, 0, &why);
    if (!connection)
        fprintf(stderr, "%s\n", why.text);
    for (int i = 2; connection && i < argc; i++)
        puts(names[db_query(connection, argv[i], NULL, NULL)]);
    int code = connection ? 0 : 69;
    db_close(connection);
    settings_free(&config);
    return code;
}

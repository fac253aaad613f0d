/* Adds one to a counter in your own MySQL table, safely even if this process is paused past its
 * lease.
 *
 *     MYSQL_PWD=... fenced_write HOST PORT USER DATABASE [--pause]
 *
 * Checking the token only at the write is not enough: an old holder could write between the new
 * holder's read and write. So commit the token to the row first, then read, then write if the token
 * still stands. With --pause it waits for Enter before the write: stop it there with Ctrl-Z, run
 * another, and continue. */
#include <baton.h>
#include <inttypes.h>
#include <mysql.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

__attribute__((format(printf, 2, 3))) static bool query(MYSQL *db, const char *format, ...)
{
    char sql[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sql, sizeof sql, format, arguments);
    va_end(arguments);
    if (mysql_query(db, sql) != 0)
        fprintf(stderr, "%s\n", mysql_error(db));
    return mysql_errno(db) == 0;
}

static bool read_counter(MYSQL *db, long long *value)
{
    MYSQL_RES *result =
        query(db, "SELECT value FROM counters WHERE id = 1") ? mysql_store_result(db) : NULL;
    MYSQL_ROW row = result ? mysql_fetch_row(result) : NULL;
    if (row)
        *value = strtoll(row[0], NULL, 10);
    mysql_free_result(result);
    return row != NULL;
}

static bool add_one(MYSQL *db, uint64_t token, bool pause)
{
    long long value = 0;
    if (!query(db, "UPDATE counters SET fence = %" PRIu64 " WHERE id = 1 AND fence < %" PRIu64,
               token, token) ||
        !read_counter(db, &value))
        return false;
    printf("read %lld with token %" PRIu64 "\n", value, token);
    fflush(stdout);
    if (pause)
        getchar();
    if (!query(db, "UPDATE counters SET value = %lld WHERE id = 1 AND fence = %" PRIu64, value + 1,
               token))
        return false;
    if (mysql_affected_rows(db) == 0) {
        fprintf(stderr, "the write was refused: a later holder has been here\n");
        return false;
    }
    printf("wrote %lld\n", value + 1);
    return true;
}

static bool add_one_under_lock(MYSQL *db, bool pause)
{
    baton_client *client = NULL;
    baton_lock *lock = NULL;
    bool done = false;
    if (baton_open(NULL, &client) == BATON_OK &&
        baton_lock_acquire(client, "counters/1", BATON_FOREVER, NULL, &lock) == BATON_OK) {
        done = add_one(db, baton_lock_token(lock), pause);
        baton_lock_release(lock);
    } else {
        fprintf(stderr, "%s\n", baton_last_error());
    }
    baton_close(client);
    return done;
}

int main(int argc, char **argv)
{
    if (argc < 5) {
        fprintf(stderr, "usage: fenced_write HOST PORT USER DATABASE [--pause]\n");
        return 64;
    }
    MYSQL *db = mysql_init(NULL);
    bool done = mysql_real_connect(db, argv[1], argv[3], getenv("MYSQL_PWD"), argv[4],
                                   (unsigned)strtoul(argv[2], NULL, 10), NULL, 0);
    if (!done)
        fprintf(stderr, "%s\n", mysql_error(db));
    done = done &&
           query(db, "CREATE TABLE IF NOT EXISTS counters (id INT PRIMARY KEY, value BIGINT, fence "
                     "BIGINT)") &&
           query(db, "INSERT IGNORE INTO counters VALUES (1, 0, 0)") &&
           add_one_under_lock(db, argc > 5 && strcmp(argv[5], "--pause") == 0);
    mysql_close(db);
    mysql_library_end();
    return done ? 0 : 1;
}

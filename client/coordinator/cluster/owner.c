#include "client/coordinator/cluster/owner.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <openssl/sha.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/random.h"

enum { PLACE_DIGITS = 10, PID_DIGITS = 6, SERVER_DIGITS = 8, NONCE_DIGITS = 6 };
enum { PID_AT = PLACE_DIGITS, SERVER_AT = PID_AT + PID_DIGITS };

#define NO_SERVER "00000000"
#define LOCK_NAME "'baton_scratch_%s'"
/* A call of one of these functions on the lock. The format has the name once. */
#define ON_LOCK(mysql, more, postgres)                                                             \
    "SELECT " SQL_EITHER(mysql "(", postgres "(hashtextextended(") LOCK_NAME SQL_EITHER(more ")",  \
                                                                                        ", 0))")
/* A standby is a copy of its primary in all but the time of its start. */
#define SERVER_IDENTITY                                                                            \
    SQL_EITHER("@@hostname, @@port, @@server_id",                                                  \
               "extract(epoch FROM pg_postmaster_start_time()), current_database()")

static void put_digest(buffer *mark, const char *text, size_t digits)
{
    unsigned char digest[SHA256_DIGEST_LENGTH];
    SHA256((const unsigned char *)text, strlen(text), digest);
    buffer_hex(mark, digest, digits / 2);
}

static void put_random(buffer *mark, size_t digits)
{
    unsigned char bytes[OWNER_MARK_LENGTH];
    random_bytes(bytes, digits / 2);
    buffer_hex(mark, bytes, digits / 2);
}

static bool read_line(const char *path, char *out, int size)
{
    FILE *file = fopen(path, "re");
    bool good = file && fgets(out, size, file);
    if (file)
        fclose(file);
    return good;
}

/* One boot of one host, and one namespace of pids there. If that is unknown, nobody shares it. */
static void put_place(buffer *mark)
{
    char boot[64];
    char space[64] = "";
    char host[HOST_NAME_MAX + 1] = "";
    if (!read_line("/proc/sys/kernel/random/boot_id", boot, sizeof boot) ||
        readlink("/proc/self/ns/pid", space, sizeof space - 1) < 0 ||
        gethostname(host, sizeof host - 1) != 0) {
        put_random(mark, PLACE_DIGITS);
        return;
    }
    char place[sizeof boot + sizeof space + sizeof host];
    snprintf(place, sizeof place, "%s %s %s", boot, space, host);
    put_digest(mark, place, PLACE_DIGITS);
}

static void take_server(void *mark, const db_row *row)
{
    put_digest(mark, db_row_text(row, 0), SERVER_DIGITS);
}

/* A lock is known to one server alone: not to a replica that takes over, nor to the other members
 * of a cluster, which may not even differ in name. Behind a pooler it would stay with
 * a session that is not ours. */
static void put_server(buffer *mark, db *database)
{
    if (!database || db_cluster_name(database) || db_is_pooled(database) ||
        db_query(database, "SELECT CONCAT_WS(' ', " SERVER_IDENTITY ")", take_server, mark) !=
            DB_OK ||
        mark->size != SERVER_AT + SERVER_DIGITS) {
        buffer_truncate(mark, SERVER_AT);
        buffer_puts(mark, NO_SERVER);
    }
}

static bool names_server(const owner_mark *mark)
{
    return strncmp(mark->text + SERVER_AT, NO_SERVER, SERVER_DIGITS) != 0;
}

owner_mark owner_claim(db *database)
{
    buffer text = {0};
    put_place(&text);
    buffer_printf(&text, "%0*x", PID_DIGITS, (unsigned)getpid());
    put_server(&text, database);
    put_random(&text, NONCE_DIGITS);
    owner_mark mark;
    snprintf(mark.text, sizeof mark.text, "%s", buffer_text(&text));
    buffer_free(&text);
    int64_t locked = 0;
    if (names_server(&mark) &&
        (db_number(database, &locked, ON_LOCK("GET_LOCK", ", 0", "pg_try_advisory_lock"),
                   mark.text) != DB_OK ||
         !locked))
        memset(mark.text + SERVER_AT, '0', SERVER_DIGITS);
    return mark;
}

bool owner_mark_parse(const char *text, owner_mark *out)
{
    snprintf(out->text, sizeof out->text, "%.*s", OWNER_MARK_LENGTH, text);
    return strspn(text, "0123456789abcdef") == OWNER_MARK_LENGTH;
}

/* Dead, but not yet collected by its parent. /proc may be that of another namespace. */
static bool is_zombie(pid_t pid)
{
    char line[512];
    char path[32];
    snprintf(path, sizeof path, "/proc/%d/stat", (int)pid);
    if (!read_line("/proc/self/stat", line, sizeof line) || strtol(line, NULL, 10) != getpid() ||
        !read_line(path, line, sizeof line))
        return false;
    const char *name_end = strrchr(line, ')');
    return name_end && strncmp(name_end, ") Z", 3) == 0;
}

/* A pid that was given out again only puts the removal off, unless it was given to us. */
static bool process_has_ended(const owner_mark *other)
{
    char digits[PID_DIGITS + 1] = "";
    memcpy(digits, other->text + PID_AT, PID_DIGITS);
    pid_t pid = (pid_t)strtol(digits, NULL, 16);
    return pid > 0 && (pid == getpid() || (kill(pid, 0) != 0 && errno == ESRCH) || is_zombie(pid));
}

bool owner_has_ended(const owner_mark *self, const owner_mark *other, db *database)
{
    if (strcmp(self->text, other->text) == 0)
        return false;
    if (strncmp(self->text, other->text, PLACE_DIGITS) == 0)
        return process_has_ended(other);
    int64_t is_free = 0;
    return names_server(self) &&
           strncmp(self->text + SERVER_AT, other->text + SERVER_AT, SERVER_DIGITS) == 0 &&
           db_number(database, &is_free,
                     ON_LOCK("IS_FREE_LOCK", "", "pg_try_advisory_xact_lock_shared"),
                     other->text) == DB_OK &&
           is_free;
}

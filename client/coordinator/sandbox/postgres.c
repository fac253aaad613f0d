/* PostgreSQL refuses to run as root, and another user cannot enter the sandbox's folder, nor maybe
 * the folders above it. So the server gets a folder of its own in there, already open, and knows it
 * as /proc/self/fd/N. Nothing has to be opened up for it. */
#include "client/coordinator/sandbox/postgres.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/random.h"
#include "common/sql/db.h"

enum { NOBODY = 65534, SEGMENT_LINE = 7 };

typedef struct {
    sandbox *box;
    char *programs;     /* their folder */
    child_user user;    /* zero unless we are root */
    int folder;         /* the server's own; -1 until it is open */
    char *path;         /* of that folder, as the server can reach it */
    char superuser[33]; /* its password */
} setup;

/* ---- The programs ---- */

static const char *version_in(const char *path)
{
    return path + strcspn(path, "0123456789");
}

/* Debian and the RPM packages keep each version in a folder of its own, off PATH. */
static char *newest_packaged_initdb(void)
{
    glob_t found = {0};
    const char *newest = NULL;
    bool any =
        glob("/usr/{lib/postgresql/,pgsql-}[0-9]*/bin/initdb", GLOB_BRACE, NULL, &found) == 0;
    for (size_t i = 0; any && i < found.gl_pathc; i++) {
        if (!newest || strverscmp(version_in(found.gl_pathv[i]), version_in(newest)) > 0)
            newest = found.gl_pathv[i];
    }
    char *path = newest ? xstrdup(newest) : NULL;
    globfree(&found);
    return path;
}

/* The server must be the one beside initdb, which may be on PATH as a link. */
static char *find_programs(failure *why)
{
    char *initdb = child_find_program((const char *const[]){"initdb", NULL});
    initdb = initdb ? initdb : newest_packaged_initdb();
    char *place = initdb ? realpath(initdb, NULL) : NULL;
    free(initdb);
    if (place)
        *strrchr(place, '/') = '\0';
    else
        fail(why, "the sandbox needs PostgreSQL's initdb and postgres, which are not on PATH, in "
                  "/usr/lib/postgresql or in /usr/pgsql-*; install PostgreSQL's server (on Debian "
                  "and Ubuntu: apt install postgresql)");
    return place;
}

bool postgres_is_available(failure *why)
{
    char *programs =
        db_is_built_for(&(sql_settings){.kind = SQL_POSTGRES}, why) ? find_programs(why) : NULL;
    bool found = programs != NULL;
    free(programs);
    return found;
}

static void prepare_program(const setup *self, child *process, const char *name)
{
    child_add_argument(process, "%s/%s", self->programs, name);
    child_add_argument(process, "-D");
    child_add_argument(process, "%s/data", self->path);
    process->log_path = xprintf("%s/%s.log", self->box->home.path, name);
    process->user = self->user;
    process->inherited[0] = self->user.id ? self->folder : 0;
}

/* ---- Its folder ---- */

/* Many services share `nobody`, and each of them could reach the server's files. */
static child_user choose_user(void)
{
    const struct passwd *entry = getpwnam("postgres");
    return entry && entry->pw_uid ? (child_user){entry->pw_uid, entry->pw_gid}
                                  : (child_user){NOBODY, NOBODY};
}

/* The folder goes last: from then on, root must trust no name in it. */
static bool hand_over(const setup *self, failure *why)
{
    const child_user *user = &self->user;
    return (fchownat(self->folder, "password", user->id, user->group, 0) == 0 &&
            fchown(self->folder, user->id, user->group) == 0) ||
           fail(why,
                "PostgreSQL does not run as root, and its folder in %s cannot be given to user "
                "%u: %s; run this as an ordinary user, or name another place in TMPDIR",
                self->box->home.path, (unsigned)user->id, strerror(errno));
}

static bool make_folder(setup *self, failure *why)
{
    const folder *home = &self->box->home;
    self->path = xprintf("%s/postgres", home->path);
    if (mkdir(self->path, 0700) == 0)
        self->folder = open(self->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (self->folder < 0)
        return fail(why, "cannot make %s: %s", self->path, strerror(errno));
    if (!folder_write(home, "postgres/password", why, "%s\n", self->superuser))
        return false;
    if (geteuid() != 0)
        return true;
    self->user = choose_user();
    free(self->path);
    self->path = xprintf("/proc/self/fd/%d", self->folder);
    return hand_over(self, why);
}

/* A step of initdb that is killed, or loses its files, leaves shared memory behind. So it gets to
 * finish that step, and the janitor waits for it. */
static bool install(const setup *self, failure *why)
{
    child installer = {.stop_signal = SIGTERM, .inherited[1] = self->box->home.lifeline};
    prepare_program(self, &installer, "initdb");
    child_add_argument(&installer, "--username=postgres");
    child_add_argument(&installer, "--pwfile=%s/password", self->path);
    child_add_argument(&installer, "--auth=scram-sha-256");
    child_add_argument(&installer, "--encoding=UTF8");
    child_add_argument(&installer, "--locale=C");
    child_add_argument(&installer, "--no-sync");
    bool installed = child_start(&installer, self->box->home.path, why) &&
                     child_await(&installer, NULL, NULL, why);
    child_free(&installer);
    return installed;
}

/* ---- The server ---- */

static db *log_in_as_superuser(const setup *self, failure *why)
{
    sql_settings login = {.kind = SQL_POSTGRES,
                          .host = "127.0.0.1",
                          .port = self->box->database.port.number,
                          .user = "postgres",
                          .password = (char *)self->superuser,
                          .database = "postgres"};
    return db_connect(&login, 0, why);
}

static bool is_ready(const void *context)
{
    failure ignored;
    db *connection = log_in_as_superuser(context, &ignored);
    bool ready = connection != NULL;
    db_close(connection);
    return ready;
}

static bool start_server(const setup *self, const sandbox_options *options, failure *why)
{
    child *server = &self->box->database.process;
    prepare_program(self, server, "postgres");
    server->stop_signal = SIGQUIT; /* it ends its processes at once, and waits for them */
    child_add_argument(server, "--listen_addresses=127.0.0.1");
    child_add_argument(server, "--port=%d", self->box->database.port.number);
    child_add_argument(server, "--unix_socket_directories=");
    child_add_argument(server, "--dynamic_shared_memory_type=mmap"); /* not in /dev/shm */
    child_add_argument(server, "--max_connections=%" PRId64, sandbox_connections(options));
    for (size_t i = 0; i < options->postgres_options.count; i++) {
        const char *text = options->postgres_options.items[i];
        child_add_argument(server, "--%s", text + strspn(text, "-"));
    }
    return child_start(server, self->box->home.path, why) &&
           child_await(server, is_ready, self, why);
}

/* The server's System V segment would outlast a SIGKILL. Marked, it goes with its last user. */
static void mark_segment(const setup *self)
{
    int descriptor =
        openat(self->folder, "data/postmaster.pid", O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    FILE *file = descriptor >= 0 ? fdopen(descriptor, "r") : NULL;
    if (!file)
        return;
    char *line = NULL;
    size_t room = 0;
    int count = 0;
    while (count < SEGMENT_LINE && getline(&line, &room, file) > 0)
        count++;
    const char *last_word = count == SEGMENT_LINE ? strrchr(line, ' ') : NULL;
    int id = last_word ? (int)strtol(last_word, NULL, 10) : -1;
    struct shmid_ds facts;
    if (shmctl(id, IPC_STAT, &facts) == 0 && facts.shm_cpid == self->box->database.process.pid)
        shmctl(id, IPC_RMID, NULL);
    free(line);
    fclose(file);
}

static bool create_database(const setup *self, failure *why)
{
    const sandbox_store *store = &self->box->database;
    db *connection = log_in_as_superuser(self, why);
    bool created =
        connection &&
        ((db_run(connection, "CREATE ROLE baton LOGIN PASSWORD '%s'", store->password) == DB_OK &&
          db_run(connection, "CREATE DATABASE baton OWNER baton") == DB_OK) ||
         fail(why, "cannot create the sandbox's database: %s", db_error(connection)));
    db_close(connection);
    return created &&
           folder_write(&self->box->home, "pgpass", why,
                        "127.0.0.1:%d:*:baton:%s\n127.0.0.1:%d:*:postgres:%s\n", store->port.number,
                        store->password, store->port.number, self->superuser);
}

static void forget_login(void)
{
    static const char *const names[] = {
        "PGHOST",       "PGHOSTADDR",    "PGPORT",           "PGDATABASE",
        "PGUSER",       "PGPASSWORD",    "PGSERVICE",        "PGOPTIONS",
        "PGSSLMODE",    "PGREQUIRESSL",  "PGSSLNEGOTIATION", "PGSSLROOTCERT",
        "PGGSSENCMODE", "PGREQUIREAUTH", "PGCHANNELBINDING", "PGTARGETSESSIONATTRS",
        "PGDATA",       "PGSSLCERTMODE",
    };
    for (size_t i = 0; i < COUNT_OF(names); i++)
        unsetenv(names[i]);
}

bool postgres_start(sandbox *self, const sandbox_options *options, failure *why)
{
    forget_login();
    setup state = {.box = self, .programs = find_programs(why), .folder = -1};
    random_hex(state.superuser, sizeof state.superuser);
    random_hex(self->database.password, sizeof self->database.password);
    bool started = state.programs && port_claim(&self->database.port, why) &&
                   make_folder(&state, why) && install(&state, why) &&
                   start_server(&state, options, why);
    if (started)
        mark_segment(&state);
    started = started && create_database(&state, why);
    if (state.folder >= 0)
        close(state.folder);
    free(state.path);
    free(state.programs);
    return started;
}

void postgres_export_login(const sandbox *self)
{
    char number[8];
    snprintf(number, sizeof number, "%d", self->database.port.number);
    char *passwords = xprintf("%s/pgpass", self->home.path);
    setenv("PGHOST", "127.0.0.1", 1);
    setenv("PGPORT", number, 1);
    setenv("PGUSER", "baton", 1);
    setenv("PGDATABASE", "baton", 1);
    setenv("PGPASSFILE", passwords, 1);
    free(passwords);
}

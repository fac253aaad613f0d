#include "client/coordinator/sandbox/stores.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/random.h"
#include "common/sql/db.h"

static bool choose_program(child *process, const folder *home, const char *const *names,
                           failure *why)
{
    char *path = child_find_program(names);
    if (!path) {
        bool is_redis = strcmp(names[0], "redis-server") == 0;
        return fail(why,
                    "the sandbox needs %s, which is not on PATH; install %s (on Debian and "
                    "Ubuntu: apt install %s)",
                    names[0], is_redis ? "Redis or Valkey" : "MariaDB's server",
                    is_redis ? "redis-server" : "mariadb-server-core mariadb-client-core");
    }
    text_list_add(&process->arguments, path);
    process->log_path = xprintf("%s/%s.log", home->path, names[0]);
    free(path);
    return true;
}

static bool prepare(sandbox_store *store, const folder *home, const char *const *names,
                    failure *why)
{
    random_hex(store->password, sizeof store->password);
    return choose_program(&store->process, home, names, why) && port_claim(&store->port, why);
}

static bool redis_is_ready(const void *context)
{
    const sandbox_store *redis = context;
    return port_answers(&redis->port, "PING\r\n", "-NOAUTH");
}

bool stores_restart_redis(sandbox *self, failure *why)
{
    child_end(&self->redis.process, 0);
    return child_start(&self->redis.process, self->home.path, why) &&
           child_await(&self->redis.process, redis_is_ready, &self->redis, why);
}

bool stores_start_redis(sandbox *self, failure *why)
{
    static const char *const names[] = {"redis-server", "valkey-server", NULL};
    if (!prepare(&self->redis, &self->home, names, why))
        return false;
    child_add_argument(&self->redis.process, "./redis.conf");
    return folder_write(&self->home, "redis.conf", why,
                        "bind 127.0.0.1\nport %d\nrequirepass %s\nsave \"\"\n",
                        self->redis.port.number, self->redis.password) &&
           stores_restart_redis(self, why);
}

static bool is_mariadb(const sandbox *self)
{
    return strcmp(basename(self->database.process.arguments.items[0]), "mariadbd") == 0;
}

/* Paths are relative to the sandbox where they can be: MariaDB's installer is a shell script that
 * splits them at spaces, and a socket's path has room for about 100 bytes. */
static void add_shared_arguments(const sandbox *self, child *process, const char *data)
{
    child_add_argument(process, "--no-defaults");
    child_add_argument(process, "--datadir=%s/data", data);
    child_add_argument(process, "--skip-name-resolve");
    if (is_mariadb(self)) {
        child_add_argument(process, "--innodb-log-file-size=48M");
        return;
    }
    /* Its built-in folder comes only with the packaged service. */
    child_add_argument(process, "--secure-file-priv=NULL");
    child_add_argument(process, "--loose-mysqlx=OFF");
}

static bool install_mysql(sandbox *self, failure *why)
{
    static const char *const script[] = {"mariadb-install-db", NULL};
    static const char *const oracle[] = {"mysqld", NULL};
    bool scripted = is_mariadb(self);
    child installer = {0};
    if (!choose_program(&installer, &self->home, scripted ? script : oracle, why))
        return false;
    add_shared_arguments(self, &installer, scripted ? "." : self->home.path);
    child_add_argument(&installer, scripted ? "--skip-test-db" : "--initialize-insecure");
    if (scripted) /* or it insists on resolving this host's name */
        child_add_argument(&installer, "--force");
    else if (geteuid() == 0)
        child_add_argument(&installer, "--user=root");
    bool installed =
        child_start(&installer, self->home.path, why) && child_await(&installer, NULL, NULL, why);
    child_free(&installer);
    return installed;
}

static bool mysql_is_ready(const void *context)
{
    const sandbox_store *store = context;
    sql_settings login = {.host = "127.0.0.1",
                          .port = store->port.number,
                          .user = "baton",
                          .password = (char *)store->password,
                          .database = "baton"};
    failure ignored;
    db *connection = db_connect(&login, 0, &ignored);
    bool ready = connection != NULL;
    db_close(connection);
    return ready;
}

static void add_server_arguments(sandbox *self, const sandbox_options *options)
{
    child *server = &self->database.process;
    add_shared_arguments(self, server, self->home.path);
    child_add_argument(server, "--bind-address=127.0.0.1");
    child_add_argument(server, "--port=%d", self->database.port.number);
    child_add_argument(server, "--socket=mysql.sock");
    child_add_argument(server, "--tmpdir=%s", self->home.path);
    child_add_argument(server, "--init-file=%s/init.sql", self->home.path);
    if (geteuid() == 0) /* a change of user would also cancel the signal on our death */
        child_add_argument(server, "--user=root");
    child_add_argument(server, "--max-connections=%" PRId64, sandbox_connections(options));
    for (size_t i = 0; i < options->mysql_options.count; i++) {
        const char *text = options->mysql_options.items[i];
        child_add_argument(server, "--%s", text + strspn(text, "-"));
    }
}

bool stores_start_mysql(sandbox *self, const sandbox_options *options, failure *why)
{
    static const char *const names[] = {"mariadbd", "mysqld", NULL};
    sandbox_store *store = &self->database;
    if (!prepare(store, &self->home, names, why) || !install_mysql(self, why))
        return false;
    add_server_arguments(self, options);
    /* The installer's root@localhost can come in only by the socket in our private folder. */
    return folder_write(&self->home, "init.sql", why,
                        "CREATE DATABASE baton;\n"
                        "CREATE USER baton@'127.0.0.1' IDENTIFIED BY '%s';\n"
                        "GRANT PROCESS ON *.* TO baton@'127.0.0.1';\n"
                        "GRANT ALL ON baton.* TO baton@'127.0.0.1';\n",
                        store->password) &&
           folder_write(&self->home, "my.cnf", why,
                        "[client]\nhost=127.0.0.1\nport=%d\nuser=baton\npassword=%s\n"
                        "[mysql]\ndatabase=baton\n",
                        store->port.number, store->password) &&
           child_start(&store->process, self->home.path, why) &&
           child_await(&store->process, mysql_is_ready, store, why);
}

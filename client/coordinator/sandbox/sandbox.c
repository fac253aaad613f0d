#include "client/coordinator/sandbox/sandbox.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/coordinator/base/store.h"
#include "client/coordinator/base/terminal.h"
#include "client/coordinator/sandbox/abandoned.h"
#include "client/coordinator/sandbox/postgres.h"
#include "client/coordinator/sandbox/stores.h"
#include "common/buffer.h"
#include "common/memory.h"

enum { DRAIN_MS = 200, GRACE_MS = 3000 };

static void forget_daemon_variables(void)
{
    for (size_t i = 0; environ[i];) {
        if (strncmp(environ[i], "BATOND_", strlen("BATOND_")) != 0 || !strchr(environ[i], '=')) {
            i++;
            continue;
        }
        char *name = xmemdup(environ[i], strcspn(environ[i], "="));
        unsetenv(name);
        free(name);
    }
}

/* The part of the configuration that all daemons have in common. */
static char *shared_settings(const sandbox *self, const sandbox_options *options)
{
    buffer text = {0};
    buffer_printf(&text,
                  "%s = { host = \"127.0.0.1\"; port = %d; user = \"baton\"; "
                  "password = \"%s\"; database = \"baton\"; };\n",
                  store_name(options->store), self->database.port.number, self->database.password);
    if (options->nodes > 0) {
        buffer_printf(&text, "redis = { host = \"127.0.0.1\"; port = %d; password = \"%s\"; };\n",
                      self->redis.port.number, self->redis.password);
        buffer_printf(&text, "lease = { ttl = \"%" PRId64 "ms\"; };\ndrain = \"%dms\";\n",
                      options->ttl_ms, DRAIN_MS);
    }
    return (char *)buffer_text(&text);
}

static bool start_node(sandbox *self, const char *program, const char *shared, failure *why)
{
    sandbox_node *node = &self->nodes[self->node_count++];
    char file[32];
    snprintf(file, sizeof file, "n%zu.conf", self->node_count);
    node->process.log_path = xprintf("%s/n%zu.log", self->home.path, self->node_count);
    child_add_argument(&node->process, "%s", program);
    child_add_argument(&node->process, "--config");
    child_add_argument(&node->process, "%s/%s", self->home.path, file);
    return port_claim(&node->port, why) && port_claim(&node->http, why) &&
           port_claim(&node->api, why) &&
           folder_write(&self->home, file, why,
                        "node = \"n%zu\";\nlisten = [ \"127.0.0.1:%d\" ];\n"
                        "http = \"127.0.0.1:%d\";\napi = [ \"127.0.0.1:%d\" ];\n%s",
                        self->node_count, node->port.number, node->http.number, node->api.number,
                        shared) &&
           child_start(&node->process, self->home.path, why);
}

static bool start_nodes(sandbox *self, size_t count, const char *shared, failure *why)
{
    static const char *const names[] = {"batond", NULL};
    char *program = child_find_program(names);
    bool started = program || count == 0 ||
                   fail(why, "batond is neither beside baton-coordinator nor on PATH");
    buffer servers = {0};
    buffer urls = {0};
    for (size_t i = 0; started && i < count; i++) {
        started = start_node(self, program, shared, why);
        buffer_printf(&servers, "%s127.0.0.1:%d", i ? "," : "", self->nodes[i].port.number);
        buffer_printf(&urls, "%shttp://127.0.0.1:%d", i ? "," : "", self->nodes[i].api.number);
    }
    self->api_urls = xstrdup(buffer_text(&urls));
    buffer_free(&urls);
    self->servers = xstrdup(buffer_text(&servers));
    buffer_free(&servers);
    free(program);
    return started && sandbox_await_nodes(self, why);
}

static bool write_client_file(sandbox *self, failure *why)
{
    buffer list = {0};
    for (size_t i = 0; i < self->node_count; i++)
        buffer_printf(&list, "%s\"127.0.0.1:%d\"", i ? ", " : "", self->nodes[i].port.number);
    self->client_path = xprintf("%s/client.conf", self->home.path);
    bool written =
        folder_write(&self->home, "client.conf", why, "servers = [ %s ];\n", buffer_text(&list));
    buffer_free(&list);
    return written;
}

static bool start_all(sandbox *self, const sandbox_options *options, failure *why)
{
    progress_show("Starting a sandbox: the stores");
    bool is_postgres = options->store == SQL_POSTGRES;
    if ((is_postgres && !postgres_is_available(why)) || !folder_create(&self->home, why) ||
        (options->nodes && !stores_start_redis(self, why)) ||
        !(is_postgres ? postgres_start : stores_start_mysql)(self, options, why))
        return false;
    progress_show("Starting a sandbox: the daemons");
    char *shared = shared_settings(self, options);
    self->config_path = xprintf("%s/batond.conf", self->home.path);
    bool started = folder_write(&self->home, "batond.conf", why, "%s", shared) &&
                   start_nodes(self, (size_t)options->nodes, shared, why);
    free(shared);
    return started && write_client_file(self, why);
}

sandbox *sandbox_start(const sandbox_options *options, failure *why)
{
    forget_daemon_variables();
    unsetenv("NOTIFY_SOCKET"); /* under systemd, our servers would report in our name */
    signal(SIGCHLD, SIG_DFL);  /* if ignored, no exit status could be read */
    abandoned_sandboxes_remove();
    sandbox *self = xcalloc(1, sizeof *self);
    bool started = start_all(self, options, why);
    progress_clear();
    if (started)
        return self;
    sandbox_stop(self);
    return NULL;
}

static bool node_is_ready(const void *context)
{
    const sandbox_node *node = context;
    return port_answers(&node->http,
                        "GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n",
                        "HTTP/1.1 200");
}

bool sandbox_await_nodes(sandbox *self, failure *why)
{
    for (size_t i = 0; i < self->node_count; i++) {
        if (!child_await(&self->nodes[i].process, node_is_ready, &self->nodes[i], why))
            return false;
    }
    return true;
}

bool sandbox_revive(sandbox *self, size_t node, failure *why)
{
    return child_start(&self->nodes[node].process, self->home.path, why);
}

void sandbox_stop(sandbox *self)
{
    if (!self)
        return;
    for (size_t i = 0; i < self->node_count; i++) {
        child_signal(&self->nodes[i].process, SIGCONT);
        child_signal(&self->nodes[i].process, SIGTERM);
    }
    for (size_t i = 0; i < self->node_count; i++) {
        child_end(&self->nodes[i].process, GRACE_MS);
        child_free(&self->nodes[i].process);
        port_release(&self->nodes[i].port);
        port_release(&self->nodes[i].http);
        port_release(&self->nodes[i].api);
    }
    /* The stores hold nothing worth a clean shutdown. */
    child_free(&self->redis.process);
    child_free(&self->database.process);
    port_release(&self->redis.port);
    port_release(&self->database.port);
    folder_remove(&self->home);
    free(self->servers);
    free(self->api_urls);
    free(self->config_path);
    free(self->client_path);
    free(self);
}

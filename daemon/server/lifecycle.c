#include "daemon/server/lifecycle.h"

#include <signal.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "common/buffer.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/name.h"
#include "daemon/observe/log.h"
#include "daemon/server/portrait.h"
#include "daemon/server/reload_socket.h"
#include "daemon/store/timer.h"

enum { DRAIN_CHECK_MS = 10, RETIRE_MS = 500 };

static const int handled_signals[] = {SIGTERM, SIGINT, SIGHUP};

typedef struct {
    server *server;
    ports *ports;
    const char *config_path;
    settings reloaded;
    timer *drain;
    int64_t drain_until_ms;
    bool retiring;
    timer *keep_alive;
    uint64_t watchdog_us;
} lifecycle;

/* The listeners stay as they are, so a reload may not take away what protects them. */
static bool keeps_protection(const lifecycle *self, const settings *next, failure *why)
{
    if (self->server->access->token_count > 0 && next->token_count == 0)
        return fail(why, "removing every one of auth.tokens needs a restart");
    return !self->ports->wire.tls == !next->tls_cert ||
           fail(why, "turning TLS on or off needs a restart");
}

static bool is_reloaded(const char *path)
{
    return strncmp(path, "tls.", strlen("tls.")) == 0 || strstr(path, ".tls_") ||
           strcmp(path, "log.level") == 0;
}

static void warn_of_ignored(const settings *started, const settings *next, failure *verdict)
{
    buffer paths = {0};
    for (const setting *row = settings_table; row->path; row++) {
        if (is_reloaded(row->path) || !settings_use_row(next, row) ||
            !table_differs(row, started, next))
            continue;
        log_event(LEVEL_WARNING, "restart_needed",
                  "'%s' has changed, which takes effect only at a restart", row->path);
        buffer_printf(&paths, "%s%s", paths.size > 0 ? ", " : "", row->path);
    }
    if (next->sql.kind != started->sql.kind) {
        log_event(LEVEL_WARNING, "restart_needed", "the group '%s' takes effect only at a restart",
                  sql_group(&next->sql));
        buffer_printf(&paths, "%s%s", paths.size > 0 ? ", " : "", sql_group(&next->sql));
    }
    if (paths.size > 0)
        fail(verdict, "reloaded, but a restart is needed for %s", buffer_text(&paths));
    else
        fail(verdict, "reloaded");
    buffer_free(&paths);
}

static bool take_files(lifecycle *self, failure *verdict)
{
    settings next;
    port_certificates certificates = {0};
    failure why;
    bool loaded = settings_load(self->config_path, &next, &why);
    if (loaded && port_certificates_load(&next, self->ports->api != NULL, &certificates, &why) &&
        keeps_protection(self, &next, &why) &&
        services_reload(self->server->services, &next, &why)) {
        settings_free(&self->reloaded);
        self->reloaded = next;
        self->server->access = &self->reloaded;
        ports_reload(self->ports, certificates);
        warn_of_ignored(self->server->services->config, &next, verdict);
        log_event(LEVEL_INFO, "reloaded", "tokens, certificates and the log level are reloaded");
        log_set_level(next.log_level);
        return true;
    }
    log_event(LEVEL_ERROR, "reload_failed", "%s; the old settings stay in force", why.text);
    port_certificates_free(&certificates);
    if (loaded)
        settings_free(&next);
    return fail(verdict, "reload refused: %s; the old settings stay in force", why.text);
}

/* The verdict also heads `systemctl status`, where systemctl sends the user after a failure. */
static bool reload(void *context, failure *verdict)
{
    lifecycle *self = context;
    if (self->server->draining)
        return fail(verdict, "reload refused: the daemon is stopping");
    bool taken = take_files(self, verdict);
    char line[sizeof verdict->text];
    sd_notifyf(0, "STATUS=%s",
               name_printable(line, sizeof line, verdict->text, strlen(verdict->text)));
    return taken;
}

static void reload_for_signal(lifecycle *self)
{
    failure verdict;
    sd_notify(0, "RELOADING=1");
    reload(self, &verdict);
    sd_notify(0, "READY=1");
}

static void check_drained(void *context)
{
    lifecycle *self = context;
    const services *all = self->server->services;
    lock_health locks = lock_service_health(all->locks);
    db_pool_usage pool = db_pool_get_usage(all->pool);
    bool drained = !ports_have_clients(self->ports) && locks.idle && pool.busy + pool.queued == 0;
    if (!self->retiring && (drained || clock_now_ms() >= self->drain_until_ms)) {
        self->retiring = true;
        roll_service_retire(all->roll);
        self->drain_until_ms = clock_now_ms() + RETIRE_MS;
    }
    if (self->retiring &&
        (lock_service_retire(all->locks) || clock_now_ms() >= self->drain_until_ms))
        event_base_loopbreak(all->base);
    else
        timer_start(self->drain, DRAIN_CHECK_MS);
}

static void on_signal(evutil_socket_t number, short what, void *argument)
{
    (void)what;
    lifecycle *self = argument;
    const services *all = self->server->services;
    if (number == SIGHUP) {
        if (!self->server->draining)
            reload_for_signal(self);
    } else if (self->server->draining) {
        event_base_loopbreak(all->base);
    } else {
        log_event(LEVEL_INFO, "draining",
                  "finishing the jobs in flight; clients move to other daemons");
        sd_notify(0, "STOPPING=1");
        self->drain_until_ms = clock_now_ms() + all->config->drain_ms;
        ledger_stop(all->ledger);
        self->server->draining = true;
        ports_drain(self->ports);
        timer_start(self->drain, 0);
    }
}

/* From the loop, so that systemd restarts a daemon whose loop has stopped. */
static void keep_alive(void *context)
{
    const lifecycle *self = context;
    sd_notify(0, "WATCHDOG=1");
    timer_start(self->keep_alive, (int64_t)(self->watchdog_us / 3000) + 1);
}

static void mask_signals(int how)
{
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(handled_signals); i++)
        sigaddset(&set, handled_signals[i]);
    pthread_sigmask(how, &set, NULL);
}

void lifecycle_block_signals(void)
{
    signal(SIGPIPE, SIG_IGN);
    mask_signals(SIG_BLOCK);
}

void lifecycle_run(server *running, ports *open, const char *config_path)
{
    struct event_base *base = running->services->base;
    lifecycle self = {.server = running, .ports = open, .config_path = config_path};
    self.drain = timer_new(base, check_drained, &self);
    self.keep_alive = timer_new(base, keep_alive, &self);
    struct event *signals[COUNT_OF(handled_signals)];
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        signals[i] = evsignal_new(base, handled_signals[i], on_signal, &self);
        if (!signals[i] || event_add(signals[i], NULL) != 0)
            out_of_memory();
    }
    portrait_introduce(running);
    reload_socket *asked = reload_socket_open(base, reload, &self);
    if (sd_watchdog_enabled(0, &self.watchdog_us) > 0)
        keep_alive(&self);
    sd_notify(0, "READY=1");

    mask_signals(SIG_UNBLOCK);
    event_base_dispatch(base);
    mask_signals(SIG_BLOCK);

    reload_socket_close(asked);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        event_free(signals[i]);
    timer_free(self.keep_alive);
    timer_free(self.drain);
    running->access = running->services->config;
    settings_free(&self.reloaded);
}

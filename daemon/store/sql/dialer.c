#include "daemon/store/sql/dialer.h"

#include <pthread.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/store/sql/redial.h"

enum {
    LONG_PAUSE_MS = 2000,
    OTHERS_TURN_MS = 1500, /* in which a silent server does not hold up the search for a writer */
};

typedef struct {
    redial history;
    int64_t paused_until_ms;
    uint64_t paused_since_reload;
    failure fault;
} server_state;

struct db_dialer {
    const mysql_settings *config;

    pthread_mutex_t turn; /* held through an attempt; guards `servers` */
    server_state *servers;

    pthread_mutex_t mutex; /* guards the rest */
    store_tls_settings tls;
    uint64_t reloads;
    bool stopped;
};

static char *copy_path(const char *path)
{
    return path ? xstrdup(path) : NULL;
}

static store_tls_settings copy_tls(const store_tls_settings *tls)
{
    return (store_tls_settings){tls->on, copy_path(tls->ca), copy_path(tls->cert),
                                copy_path(tls->key)};
}

static void free_tls(store_tls_settings *tls)
{
    free(tls->ca);
    free(tls->cert);
    free(tls->key);
}

db_dialer *db_dialer_new(const mysql_settings *config)
{
    db_dialer *self = xcalloc(1, sizeof *self);
    self->config = config;
    self->servers = xcalloc(settings_mysql_server_count(config), sizeof *self->servers);
    self->tls = copy_tls(&config->tls);
    pthread_mutex_init(&self->turn, NULL);
    pthread_mutex_init(&self->mutex, NULL);
    return self;
}

void db_dialer_free(db_dialer *self)
{
    pthread_mutex_destroy(&self->mutex);
    pthread_mutex_destroy(&self->turn);
    free_tls(&self->tls);
    free(self->servers);
    free(self);
}

static db *attempt(server_state *state, const db_dialing *how)
{
    db_dial_end end = DIAL_CONNECTED;
    db *connection = db_dial(how, &end, &state->fault);
    int64_t pause_ms = redial_after(&state->history, end);
    if (end == DIAL_SILENT && settings_mysql_server_count(how->config) > 1)
        pause_ms = MAX(pause_ms, OTHERS_TURN_MS);
    state->paused_until_ms = clock_now_ms() + pause_ms;
    if (pause_ms >= LONG_PAUSE_MS)
        fail(&state->fault,
             "%s. MySQL bans a host for many broken handshakes, so attempts are now %s apart; "
             "reload batond to try at once",
             state->fault.text, duration_format_roughly(pause_ms).text);
    return connection;
}

db *db_dialer_dial(db_dialer *self, size_t server, int64_t timeout_ms, failure *why)
{
    pthread_mutex_lock(&self->turn);
    pthread_mutex_lock(&self->mutex);
    mysql_settings config = *self->config;
    config.tls = copy_tls(&self->tls);
    uint64_t reloads = self->reloads;
    bool stopped = self->stopped;
    pthread_mutex_unlock(&self->mutex);

    server_state *state = &self->servers[server];
    db *connection = NULL;
    if (stopped) {
        fail(&state->fault, "the daemon is stopping");
    } else if (clock_now_ms() >= state->paused_until_ms || state->paused_since_reload != reloads) {
        state->paused_since_reload = reloads;
        connection = attempt(state, &(db_dialing){&config, settings_mysql_server(&config, server),
                                                  redial_login_ms(&state->history), timeout_ms});
    }
    if (!connection)
        *why = state->fault;
    pthread_mutex_unlock(&self->turn);
    free_tls(&config.tls);
    return connection;
}

void db_dialer_reload(db_dialer *self, const store_tls_settings *tls)
{
    pthread_mutex_lock(&self->mutex);
    free_tls(&self->tls);
    self->tls = copy_tls(tls);
    self->reloads++;
    pthread_mutex_unlock(&self->mutex);
}

void db_dialer_stop(db_dialer *self)
{
    pthread_mutex_lock(&self->mutex);
    self->stopped = true;
    pthread_mutex_unlock(&self->mutex);
}

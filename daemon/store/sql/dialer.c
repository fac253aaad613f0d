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
    const sql_settings *config;

    pthread_mutex_t turn; /* held through an attempt; guards these two */
    server_state *servers;
    tls_copy *tls; /* NULL until the files have been usable at a start or a reload */

    pthread_mutex_t mutex;  /* guards the rest */
    tls_copy *reloaded_tls; /* for the next attempt to take over */
    uint64_t reloads;
    bool stopped;
};

db_dialer *db_dialer_new(const sql_settings *config)
{
    db_dialer *self = xcalloc(1, sizeof *self);
    self->config = config;
    self->servers = xcalloc(settings_sql_server_count(config), sizeof *self->servers);
    self->tls = tls_copy_new(&config->tls, &(failure){0});
    pthread_mutex_init(&self->turn, NULL);
    pthread_mutex_init(&self->mutex, NULL);
    return self;
}

void db_dialer_free(db_dialer *self)
{
    pthread_mutex_destroy(&self->mutex);
    pthread_mutex_destroy(&self->turn);
    tls_copy_free(self->reloaded_tls);
    tls_copy_free(self->tls);
    free(self->servers);
    free(self);
}

static db *attempt(server_state *state, const db_dialing *how)
{
    db_dial_end end = DIAL_CONNECTED;
    db *connection = db_dial(how, &end, &state->fault);
    if (!db_bans_hosts(how->config))
        state->history = (redial){0};
    int64_t pause_ms = redial_after(&state->history, end);
    if (end == DIAL_SILENT && settings_sql_server_count(how->config) > 1)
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
    if (self->reloaded_tls) {
        tls_copy_free(self->tls);
        self->tls = self->reloaded_tls;
        self->reloaded_tls = NULL;
    }
    uint64_t reloads = self->reloads;
    bool stopped = self->stopped;
    pthread_mutex_unlock(&self->mutex);

    sql_settings config = *self->config;
    if (self->tls) {
        self->tls = tls_copy_refresh(self->tls);
        config.tls = tls_copy_settings(self->tls);
    }
    server_state *state = &self->servers[server];
    db *connection = NULL;
    if (stopped) {
        fail(&state->fault, "the daemon is stopping");
    } else if (clock_now_ms() >= state->paused_until_ms || state->paused_since_reload != reloads) {
        state->paused_since_reload = reloads;
        connection = attempt(state, &(db_dialing){&config, settings_sql_server(&config, server),
                                                  redial_login_ms(&state->history), timeout_ms});
    }
    if (!connection)
        *why = state->fault;
    pthread_mutex_unlock(&self->turn);
    return connection;
}

void db_dialer_reload(db_dialer *self, tls_copy *tls)
{
    pthread_mutex_lock(&self->mutex);
    tls_copy_free(self->reloaded_tls);
    self->reloaded_tls = tls;
    self->reloads++;
    pthread_mutex_unlock(&self->mutex);
}

void db_dialer_stop(db_dialer *self)
{
    pthread_mutex_lock(&self->mutex);
    self->stopped = true;
    pthread_mutex_unlock(&self->mutex);
}

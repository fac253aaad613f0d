#include "daemon/store/sql/route.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/cluster.h"
#include "daemon/store/sql/leftovers.h"
#include "daemon/store/sql/redial.h"
#include "daemon/store/sql/survey.h"

enum {
    TRUST_MS = 3000, /* the daemon commits each second */
    RENEWAL_PAUSE_MS = 2000,
};

struct db_route {
    const sql_settings *config;
    db_dialer *dialer;
    leftovers **abandoned; /* on each server */
    atomic_bool ran_out_of_space;
    _Atomic uint64_t term; /* changed under the mutex */

    pthread_mutex_t surveying; /* held through a survey; guards these two */
    int64_t survey_at_ms;
    failure survey_fault;

    pthread_mutex_t mutex; /* guards the rest */
    size_t server;
    bool is_vetted;  /* since the route moved to it */
    bool has_served; /* this or any other */
    int64_t trusted_until_ms;
    size_t preferred; /* where the next survey starts */
    own_commit latest;
    int64_t renewable_ms;
};

db_route *db_route_new(const sql_settings *config)
{
    db_route *self = xcalloc(1, sizeof *self);
    self->config = config;
    self->dialer = db_dialer_new(config);
    self->abandoned = xcalloc(settings_sql_server_count(config), sizeof(leftovers *));
    for (size_t i = 0; i < settings_sql_server_count(config); i++)
        self->abandoned[i] = leftovers_new((size_t)MAX(config->pool / 2, 2));
    pthread_mutex_init(&self->surveying, NULL);
    pthread_mutex_init(&self->mutex, NULL);
    return self;
}

void db_route_free(db_route *self)
{
    pthread_mutex_destroy(&self->mutex);
    pthread_mutex_destroy(&self->surveying);
    for (size_t i = 0; i < settings_sql_server_count(self->config); i++)
        leftovers_free(self->abandoned[i]);
    free(self->abandoned);
    db_dialer_free(self->dialer);
    free(self);
}

const sql_settings *db_route_config(const db_route *self)
{
    return self->config;
}

uint64_t db_route_term(const db_route *self)
{
    return self->term;
}

static address_text name_of(const db_route *self, size_t server)
{
    address where = settings_sql_server(self->config, server);
    return address_format(&where);
}

address_text db_route_server(db_route *self)
{
    pthread_mutex_lock(&self->mutex);
    address_text name = self->has_served ? name_of(self, self->server) : (address_text){""};
    pthread_mutex_unlock(&self->mutex);
    return name;
}

static bool is_in_doubt(db_route *self)
{
    pthread_mutex_lock(&self->mutex);
    bool lapsed = clock_now_ms() >= self->trusted_until_ms;
    pthread_mutex_unlock(&self->mutex);
    return lapsed && settings_sql_server_count(self->config) > 1;
}

/* ---- Choosing ---- */

static void follow(db_route *self, survey_end end, size_t found)
{
    pthread_mutex_lock(&self->mutex);
    bool moves = end == SURVEY_FOUND && found != self->server;
    if (moves && self->has_served)
        log_event(LEVEL_WARNING, "mysql_moved", "using %s at %s in place of %s",
                  sql_product(self->config), name_of(self, found).text,
                  name_of(self, self->server).text);
    if (moves || end == SURVEY_AMBIGUOUS)
        self->term++;
    if (moves) {
        self->server = found;
        self->is_vetted = false;
    }
    self->preferred = end == SURVEY_FOUND ? 0 : found;
    if (end != SURVEY_NONE)
        self->trusted_until_ms = end == SURVEY_FOUND ? clock_now_ms() + TRUST_MS : 0;
    pthread_mutex_unlock(&self->mutex);
}

static bool survey_in_turn(db_route *self, failure *why)
{
    if (clock_now_ms() < self->survey_at_ms) {
        *why = self->survey_fault;
        return false;
    }
    pthread_mutex_lock(&self->mutex);
    own_commit latest = self->latest;
    size_t found = self->preferred;
    pthread_mutex_unlock(&self->mutex);
    survey_end end = survey_servers(self->dialer, self->config, &latest, &found, why);
    follow(self, end, found);
    if (end == SURVEY_FOUND)
        return true;
    self->survey_fault = *why;
    self->survey_at_ms = clock_now_ms() + REDIAL_SOON_MS;
    return false;
}

/* ---- Connecting ---- */

static void distrust(db_route *self, uint64_t term, bool ends_term)
{
    pthread_mutex_lock(&self->mutex);
    if (term == self->term) {
        self->trusted_until_ms = 0;
        self->term += ends_term ? 1 : 0;
    }
    pthread_mutex_unlock(&self->mutex);
}

db *db_route_dial(db_route *self, int64_t timeout_ms, db_origin *origin, failure *why)
{
    pthread_mutex_lock(&self->surveying);
    bool has_server = !is_in_doubt(self) || survey_in_turn(self, why);
    pthread_mutex_lock(&self->mutex);
    *origin = (db_origin){self->server, self->term};
    pthread_mutex_unlock(&self->mutex);
    pthread_mutex_unlock(&self->surveying);
    if (!has_server)
        return NULL;
    db *connection = db_dialer_dial(self->dialer, origin->server, timeout_ms, why);
    if (!connection)
        distrust(self, origin->term, false);
    return connection;
}

bool db_route_vet(db_route *self, db *connection, db_origin origin, failure *why)
{
    db_role role;
    bool answered = db_read_role(connection, &role, why);
    if (!answered || !role.takes_writes) {
        distrust(self, origin.term, answered);
        if (answered && settings_sql_server_count(self->config) == 1)
            fail(why,
                 "%s; baton uses only a server that takes writes, and %s.hosts can list several",
                 why->text, sql_group(self->config));
        return false;
    }
    pthread_mutex_lock(&self->mutex);
    bool is_new = !self->is_vetted && origin.term == self->term;
    self->is_vetted |= is_new;
    self->has_served = true;
    pthread_mutex_unlock(&self->mutex);
    if (is_new && settings_sql_server_count(self->config) > 1)
        store_cluster_warn_if_unreplicated(connection);
    if (leftovers_leave_room(self->abandoned[origin.server], connection, why))
        return true;
    distrust(self, origin.term, false);
    db_route_note_failed_commit(self, origin);
    return false;
}

void db_route_note_stall(db_route *self, db_origin origin)
{
    pthread_mutex_lock(&self->mutex);
    if (origin.term == self->term) {
        self->trusted_until_ms = 0;
        self->preferred = (origin.server + 1) % settings_sql_server_count(self->config);
    }
    pthread_mutex_unlock(&self->mutex);
}

void db_route_note_commit(db_route *self, db_origin origin, const char *daemon_id, int64_t beat)
{
    pthread_mutex_lock(&self->mutex);
    self->latest = (own_commit){.server = origin.server, .beat = beat};
    snprintf(self->latest.daemon_id, sizeof self->latest.daemon_id, "%s", daemon_id);
    if (origin.term == self->term) {
        self->trusted_until_ms = clock_now_ms() + TRUST_MS;
    } else if (origin.server != self->server) {
        /* The survey that moved the route did not look for this commit. */
        self->trusted_until_ms = 0;
        self->preferred = self->server;
    }
    pthread_mutex_unlock(&self->mutex);
}

bool db_route_note_failed_commit(db_route *self, db_origin origin)
{
    if (!is_in_doubt(self))
        return false;
    db_route_note_stall(self, origin);
    return true;
}

void db_route_note_troubles(db_route *self, unsigned troubles)
{
    if (troubles & DB_OUT_OF_SPACE)
        self->ran_out_of_space = true;
    if (!(troubles & DB_SESSION_UNFIT))
        return;
    pthread_mutex_lock(&self->mutex);
    if (clock_now_ms() >= self->renewable_ms) {
        self->renewable_ms = clock_now_ms() + RENEWAL_PAUSE_MS;
        self->term++;
    }
    pthread_mutex_unlock(&self->mutex);
}

bool db_route_ran_out_of_space(db_route *self)
{
    return atomic_exchange(&self->ran_out_of_space, false);
}

void db_route_abandon(db_route *self, const db *connection, db_origin origin)
{
    leftovers_add(self->abandoned[origin.server], connection);
}

void db_route_reload(db_route *self, tls_copy *tls)
{
    db_dialer_reload(self->dialer, tls);
}

void db_route_stop(db_route *self)
{
    db_dialer_stop(self->dialer);
}

db *db_route_peek(db_route *self, db_origin origin, int64_t timeout_ms)
{
    failure why;
    db_role role;
    db *connection = db_dialer_dial(self->dialer, origin.server, timeout_ms, &why);
    if (connection && db_read_role(connection, &role, &why)) /* which any read must follow */
        return connection;
    db_close(connection);
    return NULL;
}

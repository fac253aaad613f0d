#include "client/coordinator/anomalies/runner.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/coordinator/anomalies/session.h"
#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/cluster/leftovers.h"
#include "common/memory.h"
#include "common/random.h"

enum {
    PARTIES = 3,
    MOST_TURNS = 2 * MOST_STEPS + MOST_CONNECTIONS,
};

#define ENGINE SQL_ON_MYSQL(" ENGINE = InnoDB")

typedef enum { TURN_PENDING, TURN_RUNNING, TURN_ANSWERED, TURN_SKIPPED } turn_state;

/* One execution of a step. */
typedef struct {
    const step *step;
    char *sql; /* the step's, for this database */
    turn_state state;
    session *session;
    bool blocked;
    bool starved;
    statement_result result;
} turn;

typedef struct {
    session sessions[MOST_CONNECTIONS];
    size_t session_count;
    char read[32];
    bool aborted;
} party;

typedef struct {
    db *watcher;
    finding *finding;
    char prefix[56]; /* of the tables' names, and the lock's name */
    party parties[PARTIES];
    turn turns[MOST_TURNS];
    size_t turn_count;
} play;

static party *party_of(play *self, const turn *of)
{
    return &self->parties[of->step->party - 'A'];
}

/* Takes `text`. */
static void record(finding *self, char who, event_kind kind, char *text)
{
    self->events = xrealloc(self->events, self->event_count + 1, sizeof *self->events);
    self->events[self->event_count++] = (event){who, kind, text};
}

static char *words_for(const play *self, const char *text)
{
    buffer own = {0};
    sql_choose(&own, db_kind(self->watcher), text);
    return (char *)buffer_text(&own);
}

/* With the prefix "" the result is for people to read. */
static char *expand(const char *sql, const char *prefix, const char *read)
{
    buffer text = {0};
    for (const char *at = sql; *at;) {
        size_t length = *at == '{' ? strcspn(at, "}") + 1 : strcspn(at, "{");
        if (*at != '{')
            buffer_append(&text, at, length);
        else if (strncmp(at, "{read}", length) == 0)
            buffer_puts(&text, read);
        else if (strncmp(at, "{lock}", length) == 0)
            buffer_printf(&text, "'%slock'", prefix);
        else if (strncmp(at, "{key}", length) == 0 && *prefix)
            buffer_printf(&text, "hashtextextended('%slock', 0)", prefix);
        else
            buffer_printf(&text, "%s%.*s", prefix, (int)length - 2, at + 1);
        at += length;
    }
    return (char *)buffer_text(&text);
}

static bool run_quietly(play *self, const char *script, failure *why)
{
    char *sql = expand(script, self->prefix, "");
    db_status status = db_query(self->watcher, sql, NULL, NULL);
    free(sql);
    return status == DB_OK || fail(why, "cannot create or drop the scratch tables %s*: %s",
                                   self->prefix, db_error(self->watcher));
}

static void record_answer(play *self, const turn *answered)
{
    const statement_result *result = &answered->result;
    const char *sql = answered->sql;
    const char *resumed = answered->blocked ? "resumes: " : "";
    char who = answered->step->party;
    if (result->status != DB_OK) {
        record(self->finding, who, EVENT_ERROR, xstrdup(db_error(answered->session->connection)));
    } else if (strncmp(sql, "SELECT", strlen("SELECT")) == 0) {
        record(self->finding, who, EVENT_RESULT,
               xprintf("%s%s", resumed, result->has_rows ? result->value : "no row"));
    } else if (strstr(sql, "{")) {
        record(
            self->finding, who, EVENT_RESULT,
            xprintf("%s%s row%s", resumed, result->value, strcmp(result->value, "1") ? "s" : ""));
    }
}

/* As the server gave it: db_error ends with "(error CODE)". */
static void note_refusal(finding *self, const char *error)
{
    static const char lead[] = "(error ";
    const char *last = strrchr(error, '(');
    const char *code = last && strncmp(last, lead, strlen(lead)) == 0 ? last + strlen(lead) : "?";
    snprintf(self->refused_with, sizeof self->refused_with, "%.*s", (int)strcspn(code, ")"), code);
}

static void collect(play *self, turn *running)
{
    party *owner = party_of(self, running);
    db *connection = running->session->connection;
    running->result = session_finish(running->session);
    running->state = TURN_ANSWERED;
    record_answer(self, running);
    db_status status = running->result.status;
    if (running->result.has_rows)
        memcpy(owner->read, running->result.value, sizeof owner->read);
    if (status == DB_OK || status == DB_BUSY)
        return;
    if (status == DB_DEADLOCK && db_error_is_snapshot_conflict(connection))
        note_refusal(self->finding, db_error(connection));
    else if (status == DB_DEADLOCK)
        self->finding->deadlocked = true;
    else if (!self->finding->error)
        self->finding->error = xstrdup(db_error(connection));
    owner->aborted = true;
    if (db_run(connection, "ROLLBACK") != DB_OK)
        db_break(connection);
}

/* Sets `moving` unless the statement is known to wait for a lock. */
static bool watch(play *self, turn *running, bool *moving, failure *why)
{
    bool blocked = false;
    if (running->session->done)
        collect(self, running);
    else if (!session_is_blocked(running->session, self->watcher, &blocked, why))
        return false;
    if (blocked && !running->blocked)
        record(self->finding, running->step->party, EVENT_WAIT, xstrdup("blocked"));
    running->blocked = running->blocked || blocked;
    *moving = *moving || !blocked;
    return true;
}

/* Returns when every statement that is still running is blocked. The newest is followed first, so
 * that its answer is listed before those it sets free. */
static bool settle(play *self, turn *newest, failure *why)
{
    for (bool moving = true; moving;) {
        moving = false;
        if (newest && newest->state == TURN_RUNNING && !watch(self, newest, &moving, why))
            return false;
        for (size_t i = 0; !moving && i < self->turn_count; i++) {
            turn *each = &self->turns[i];
            if (each->state == TURN_RUNNING && each != newest && !watch(self, each, &moving, why))
                return false;
        }
        if (!interrupt_sleep_ms(moving, why))
            return false;
    }
    return true;
}

static session *idle_session(party *owner)
{
    for (size_t i = 0; i < owner->session_count; i++) {
        if (!owner->sessions[i].sql)
            return &owner->sessions[i];
    }
    return NULL;
}

/* The first turn that can start now, or NULL. `unfinished` tells whether any is left at all. */
static turn *next_turn(play *self, bool *unfinished)
{
    *unfinished = false;
    for (turn *each = self->turns; each < self->turns + self->turn_count; each++) {
        party *owner = party_of(self, each);
        if (each->state == TURN_PENDING && owner->aborted)
            each->state = TURN_SKIPPED;
        if (each->state == TURN_PENDING && !(each->step->party == 'C' && *unfinished)) {
            each->session = idle_session(owner);
            if (each->session)
                return each;
            if (!each->starved && owner->session_count > 1)
                record(self->finding, each->step->party, EVENT_WAIT,
                       xstrdup("the next query finds no free connection"));
            each->starved = true;
        }
        *unfinished = *unfinished || each->state == TURN_PENDING || each->state == TURN_RUNNING;
    }
    return NULL;
}

static bool start_turn(play *self, turn *next, failure *why)
{
    const char *sql = next->sql;
    const char *read = party_of(self, next)->read;
    record(self->finding, next->step->party, EVENT_STATEMENT, expand(sql, "", read));
    if (strcmp(sql, STEP_DISCONNECT) == 0) {
        session_close(next->session);
        party_of(self, next)->aborted = true;
        next->state = TURN_ANSWERED;
        return true;
    }
    next->state = TURN_RUNNING;
    return session_start(next->session, expand(sql, self->prefix, read), why);
}

static bool play_turns(play *self, failure *why)
{
    for (;;) {
        bool unfinished = false;
        turn *next = next_turn(self, &unfinished);
        if (!next && !unfinished)
            return true;
        if (!(next ? start_turn(self, next, why) : interrupt_sleep_ms(5, why)) ||
            !settle(self, next, why))
            return false;
    }
}

static bool shows_sign(const turn *played)
{
    const statement_result *result = &played->result;
    bool answered = played->state == TURN_ANSWERED;
    bool succeeded = answered && result->status == DB_OK;
    bool gave = succeeded && played->step->value && strcmp(result->value, played->step->value) == 0;
    bool busy = answered && result->status == DB_BUSY;
    switch (played->step->sign) {
    case SIGN_SUCCEEDS:
        return succeeded;
    case SIGN_GIVES:
        return gave;
    case SIGN_BLOCKS:
        return played->blocked && gave;
    case SIGN_STARVES:
        return played->starved && succeeded;
    case SIGN_TIMES_OUT:
        return busy && (played->blocked || result->took_ms >= 1000);
    case SIGN_REFUSED:
        return busy && result->took_ms < SESSION_LOCK_WAIT_S * 1000 / 2;
    default:
        return true;
    }
}

static bool was_observed(const play *self)
{
    bool observed = !self->finding->experiment->by_deadlock || self->finding->deadlocked;
    for (size_t i = 0; i < self->turn_count; i++)
        observed = observed && shows_sign(&self->turns[i]);
    return observed && !self->finding->error;
}

static void list_turns(play *self, const experiment *script)
{
    static const step begin[] = {{.party = 'A', .sql = "BEGIN"}, {.party = 'B', .sql = "BEGIN"}};
    for (size_t i = 0; script->at_each_level && i < COUNT_OF(begin); i++)
        self->turns[self->turn_count++].step = &begin[i];
    for (const step *each = script->steps; each < script->steps + MOST_STEPS && each->sql; each++) {
        for (int copy = 0; copy < MAX(each->copies, 1); copy++) {
            assert(self->turn_count < MOST_TURNS);
            self->turns[self->turn_count++].step = each;
        }
    }
    for (size_t i = 0; i < self->turn_count; i++)
        self->turns[i].sql = words_for(self, self->turns[i].step->sql);
}

static bool open_sessions(play *self, const sql_settings *config, failure *why)
{
    const finding *wanted = self->finding;
    const char *level = wanted->level ? wanted->level->sql : "READ COMMITTED";
    for (party *each = self->parties; each < self->parties + PARTIES; each++) {
        int count = each == &self->parties[1] ? MAX(wanted->experiment->pool, 1) : 1;
        assert(count <= MOST_CONNECTIONS);
        while (count-- > 0) {
            if (!session_open(&each->sessions[each->session_count++], config, level, why))
                return false;
        }
    }
    return true;
}

bool runner_play(const target *cluster, finding *out, failure *why)
{
    static const char create[] = "CREATE TABLE {accounts} (id INT PRIMARY KEY, balance INT NOT "
                                 "NULL, version INT NOT NULL)" ENGINE ";"
                                 "CREATE TABLE {orders} (id INT PRIMARY KEY, account INT NOT NULL,"
                                 " FOREIGN KEY (account) REFERENCES {accounts} (id))" ENGINE ";"
                                 "INSERT INTO {accounts} VALUES (1, 100, 0), (2, 100, 0)";
    play self = {.watcher = cluster->database, .finding = out};
    char unique[SCRATCH_SERIAL_DIGITS + 1];
    random_hex(unique, sizeof unique);
    snprintf(self.prefix, sizeof self.prefix, SCRATCH_TABLE_PREFIX "%s_%s_", cluster->owner.text,
             unique);
    out->meaning = words_for(&self, out->experiment->meaning);
    list_turns(&self, out->experiment);
    bool played = run_quietly(&self, create, why) &&
                  open_sessions(&self, &cluster->settings.sql, why) && play_turns(&self, why);
    out->observed = played && was_observed(&self);
    for (party *each = self.parties; each < self.parties + PARTIES; each++) {
        for (size_t i = 0; i < each->session_count; i++)
            session_close(&each->sessions[i]);
    }
    for (size_t i = 0; i < self.turn_count; i++)
        free(self.turns[i].sql);
    failure later;
    return run_quietly(&self, "DROP TABLE IF EXISTS {orders}, {accounts}", played ? why : &later) &&
           played;
}

void finding_free(finding *self)
{
    for (size_t i = 0; i < self->event_count; i++)
        free(self->events[i].text);
    free(self->events);
    free(self->meaning);
    free(self->error);
}

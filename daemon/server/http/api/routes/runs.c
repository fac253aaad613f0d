#include "daemon/server/http/api/routes/runs.h"

#include <stdlib.h>

#include "common/memory.h"
#include "daemon/server/http/api/routes/inspect.h"
#include "proto/bytes.h"
#include "proto/json/runs.h"

enum { DEFAULT_RUNS = 50, MOST_RUNS = 500 };

typedef struct {
    char name[NAME_SIZE];
    uint64_t token;
    enum { LOCK_UNSEEN, LOCK_HELD, LOCK_GONE } lock;
} open_run;

/* A run without an end is lost if its lock is gone, and it still has no end after that was seen. So
 * the page is read, then the lock of each open run, then the page again. */
typedef struct {
    ProtobufCBinaryData name;
    Baton__CronHistory page;
    open_run *open;
    size_t open_count;
    size_t looked_at;
} listing;

static void free_listing(void *state)
{
    free(((listing *)state)->open);
    free(state);
}

static void read_page(exchange *self, exchange_step *next)
{
    listing *asked = self->state;
    Baton__CronRequest body = BATON__CRON_REQUEST__INIT;
    body.name = asked->name;
    body.body_case = BATON__CRON_REQUEST__BODY_HISTORY;
    body.history = &asked->page;
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_CRON;
    message.cron = &body;
    exchange_ask(self, &message, next);
}

static void add_run(json_object *rows, const listing *asked, const Baton__CronRun *run)
{
    const open_run *seen = NULL;
    for (size_t i = 0; !seen && i < asked->open_count; i++)
        seen = asked->open[i].token == run->token ? &asked->open[i] : NULL;
    json_object *row = run_to_json(rows, run, seen && seen->lock == LOCK_GONE);
    if (seen && seen->lock == LOCK_UNSEEN && run->state == BATON__RUN_STATE__RUN_RUNNING)
        json_set_flag(row, "unsure", true);
}

static void answer(exchange *self, const Baton__Reply *reply)
{
    const listing *asked = self->state;
    if (!exchange_goes_on(self, reply))
        return;
    json_object *rows = json_set_list(self->document, "runs");
    for (size_t i = 0; i < reply->cron->n_runs; i++)
        add_run(rows, asked, reply->cron->runs[i]);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

static void on_lock_shown(exchange *self, const Baton__Reply *reply)
{
    listing *asked = self->state;
    size_t at = asked->looked_at++;
    bool is_shown = reply->status == BATON__STATUS__STATUS_OK;
    if (is_shown && cron_holds_lock(reply->locks, asked->open[at].token))
        asked->open[at].lock = LOCK_HELD;
    else if (is_shown && reply->locks->recovery_ms == 0)
        asked->open[at].lock = LOCK_GONE;
    if (is_shown && asked->looked_at < asked->open_count)
        inspect_then(self, bytes_of(asked->open[asked->looked_at].name), 0, on_lock_shown);
    else
        read_page(self, answer);
}

static void on_first_reading(exchange *self, const Baton__Reply *reply)
{
    listing *asked = self->state;
    if (!exchange_goes_on(self, reply))
        return;
    asked->open = xcalloc(reply->cron->n_runs, sizeof *asked->open);
    for (size_t i = 0; i < reply->cron->n_runs; i++) {
        const Baton__CronRun *run = reply->cron->runs[i];
        if (run->state != BATON__RUN_STATE__RUN_RUNNING)
            continue;
        name_printable(asked->open[asked->open_count].name, NAME_SIZE, run->name.data,
                       run->name.len);
        asked->open[asked->open_count++].token = run->token;
    }
    if (asked->open_count > 0)
        inspect_then(self, bytes_of(asked->open[asked->looked_at].name), 0, on_lock_shown);
    else
        answer(self, reply);
}

void route_runs(exchange *self)
{
    listing *asked = xcalloc(1, sizeof *asked);
    baton__cron_history__init(&asked->page);
    self->state = asked;
    self->free_state = free_listing;
    int64_t limit = DEFAULT_RUNS;
    const member members[] = {
        {"name", MEMBER_NAME, .target = &asked->name},
        {"limit", MEMBER_NUMBER, &limit, .least = 1, .most = MOST_RUNS},
        {"before_token", MEMBER_DIGITS, .target = &asked->page.before_token},
        {"after", MEMBER_NOTE, .target = &asked->page.after_name},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    asked->page.limit = (uint32_t)limit;
    if (asked->name.len > 0 ? asked->page.after_name.len > 0 : asked->page.before_token != 0)
        exchange_finish(self, BATON__STATUS__STATUS_INVALID,
                        "the member 'before_token' goes with a 'name', and 'after' without one");
    else
        read_page(self, on_first_reading);
}

/* ---- Output ---- */

static void on_output(exchange *self, const Baton__Reply *reply)
{
    const listing *asked = self->state;
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__CronRun *run = reply->cron->n_runs > 0 ? reply->cron->runs[0] : NULL;
    uint64_t before = asked->page.before_token;
    if (!run || (before != 0 && run->token != before - 1)) {
        exchange_finish(self, BATON__STATUS__STATUS_NOT_FOUND, "no such run is recorded");
    } else if (!run->output) {
        exchange_finish(self, BATON__STATUS__STATUS_NOT_FOUND,
                        "no output of this run is kept; that takes 'baton cron --keep-output', and "
                        "lasts for as many runs as cron.outputs says");
    } else {
        output_to_json(self->document, run);
        exchange_finish(self, BATON__STATUS__STATUS_OK, "");
    }
}

void route_output(exchange *self)
{
    listing *asked = xcalloc(1, sizeof *asked);
    baton__cron_history__init(&asked->page);
    self->state = asked;
    uint64_t token = 0;
    const member members[] = {
        {"name", MEMBER_NAME, &asked->name, .is_required = true},
        {"token", MEMBER_DIGITS, .target = &token},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    asked->page.with_tail = true;
    asked->page.before_token = token ? MIN(token, (uint64_t)INT64_MAX) + 1 : 0;
    read_page(self, on_output);
}

#include "client/coordinator/compare/proof.h"

#include <inttypes.h>
#include <stdlib.h>

#include "client/coordinator/base/store.h"
#include "client/coordinator/compare/fault_kinds.h"
#include "common/buffer.h"
#include "common/memory.h"

enum { MOST_STEPS = 8, EXAMPLES = 2 };

typedef struct {
    int64_t at_us;
    char *text;
} moment;

typedef struct {
    const history *events;
    text_list lines;
    moment steps[MOST_STEPS];
    size_t step_count;
} writer;

static void add_line(writer *self, char *owned)
{
    text_list_add(&self->lines, owned);
    free(owned);
}

/* Keeps the steps in order of time. */
static void add_step(writer *self, int64_t at_us, char *owned)
{
    size_t place = self->step_count++;
    for (; place > 0 && self->steps[place - 1].at_us > at_us; place--)
        self->steps[place] = self->steps[place - 1];
    self->steps[place] = (moment){at_us, owned};
}

static void add_deed(writer *self, const operation *who, int64_t at_us, char *owned)
{
    add_step(self, at_us,
             xprintf("worker %zu on n%zu %s", who->worker + 1, who->instance + 1, owned));
    free(owned);
}

/* The fault is part of the story if it came before `until_us` and after the first step. */
static void flush_steps(writer *self, int64_t until_us)
{
    const fault_record *fault = &self->events->fault;
    if (fault->kind && self->step_count && fault->from_us > self->steps[0].at_us &&
        fault->from_us < until_us) {
        add_step(self, fault->from_us,
                 xstrdup(fault_info_on(fault->kind, self->events->store)->onset));
        if (fault->kind == FAULT_PAUSE)
            add_step(self, fault->until_us, xstrdup("n1 runs again"));
    }
    for (size_t i = 0; i < self->step_count; i++) {
        double at_ms = (double)(self->steps[i].at_us - self->events->started_us) / 1000;
        add_line(self, xprintf("%10.1f ms  %s", at_ms, self->steps[i].text));
        free(self->steps[i].text);
    }
    self->step_count = 0;
}

static void add_read_and_write(writer *self, const operation *job)
{
    const section *commit = operation_commit(job);
    if (commit && commit->read_us && commit->written_us) {
        add_deed(self, job, commit->read_us, xprintf("reads %" PRId64, commit->balance_read));
        add_deed(self, job, commit->written_us, xprintf("writes %" PRId64, job->balance));
        add_deed(self, job, MAX(commit->ended_us, commit->written_us), xstrdup("has committed"));
    } else {
        add_deed(self, job, job->answered_us,
                 xprintf("is told \"applied\", leaving %" PRId64, job->balance));
    }
}

static void add_collision(writer *self)
{
    const operation *first = NULL;
    const operation *second = NULL;
    if (!checker_find_collision(self->events, &first, &second))
        return;
    add_read_and_write(self, first);
    add_read_and_write(self, second);
    flush_steps(self, second->answered_us);
}

static void add_examples(writer *self, bool (*is_example)(const operation *), const char *told,
                         const char *truth)
{
    for (size_t i = 0; i < self->events->operation_count && self->step_count < EXAMPLES; i++) {
        const operation *each = &self->events->operations[i];
        if (is_example(each))
            add_deed(
                self, each, each->answered_us,
                xprintf("is told \"%s\"; %s %s", told, store_product(self->events->store), truth));
    }
    flush_steps(self, INT64_MAX);
}

static const char *plural(int64_t count)
{
    return count == 1 ? "" : "s";
}

/* States the arithmetic for the first account whose books are wrong. */
static void add_books(writer *self)
{
    const history *events = self->events;
    int64_t affordable = events->opening_balance / events->amount;
    account_tally *tallies = checker_tally(events);
    for (size_t i = 0; i < events->account_count; i++) {
        const account_tally *tally = &tallies[i];
        bool refused_falsely = tally->refused && tally->applied < affordable;
        if (!tally->surplus && tally->applied <= affordable && !refused_falsely)
            continue;
        buffer claim = {0};
        if (events->account_count > 1)
            buffer_printf(&claim, "Account %zu: ", i + 1);
        buffer_printf(&claim,
                      "%" PRId64 " deduction%s of %" PRId64 " from %" PRId64
                      " should leave %" PRId64 ", and %s holds %" PRId64 ".",
                      tally->applied, plural(tally->applied), events->amount,
                      events->opening_balance, events->final_balances[i] - tally->surplus,
                      store_product(events->store), events->final_balances[i]);
        if (tally->applied > affordable)
            buffer_printf(&claim, " It could pay for only %" PRId64 ".", affordable);
        if (refused_falsely)
            buffer_printf(&claim, " Yet it refused %" PRId64 " for lack of funds.", tally->refused);
        add_line(self, (char *)buffer_text(&claim));
        break;
    }
    free(tallies);
}

text_list proof_of(const history *events, const judgement *verdict)
{
    writer self = {.events = events};
    add_books(&self);
    if (verdict->lost_updates > verdict->vanished)
        add_collision(&self);
    if (verdict->vanished) {
        add_line(&self, xprintf("The journal lacks %" PRId64 " acknowledged deduction%s.",
                                verdict->vanished, plural(verdict->vanished)));
        add_examples(&self, operation_vanished, "applied", "never gets it");
    }
    if (verdict->false_failures) {
        add_line(&self, xprintf("The journal has %" PRId64 " deduction%s reported as not done.",
                                verdict->false_failures, plural(verdict->false_failures)));
        add_examples(&self, operation_failed_falsely, "not done", "has it applied");
    }
    return self.lines;
}

#include "daemon/lock/core/lease/line.h"

#include <stdlib.h>

#include "daemon/lock/core/lease/due.h"

enum { POLL_PERIOD_MS = 500, MOST_POLLS_PER_MS = 4 };

static void poll_within(waiting_line *line, int64_t delay_ms)
{
    lock_edge *edge = line->table->edge;
    int64_t least_ms = HASH_COUNT(line->table->lines) / MOST_POLLS_PER_MS + 1;
    delay_ms = MAX(MIN(delay_ms, POLL_PERIOD_MS), least_ms);
    if (!wakeup_is_set(&line->poll) || edge->now_ms + delay_ms < line->poll.at)
        edge_wake_in(edge, &line->poll, delay_ms);
}

static void on_poll(void *context)
{
    waiting_line *line = context;
    poll_within(line, POLL_PERIOD_MS);
    due_add(line->waiters);
}

/* Waiters nearly always arrive in ticket order, so the search starts from the end. */
static void insert_by_ticket(waiting_line *line, lease *waiter)
{
    lease *before = line->waiters ? line->waiters->line_prev : NULL;
    while (before && before->ticket > waiter->ticket)
        before = before == line->waiters ? NULL : before->line_prev;
    DL_APPEND_ELEM2(line->waiters, before, waiter, line_prev, line_next);
    waiter->line = line;
}

void line_join(lease *waiter, int64_t poll_in_ms)
{
    lease_table *table = waiter->table;
    waiting_line *line = waiter->line;
    if (!line)
        HASH_FIND_STR(table->lines, waiter->claim.names, line);
    if (!line) {
        line = xcalloc(1, sizeof *line);
        line->table = table;
        line->names = xstrdup(waiter->claim.names);
        line->poll = (wakeup){.ring = on_poll, .context = line};
        HASH_ADD_KEYPTR(hh, table->lines, line->names, strlen(line->names), line);
        waiter->partition->line_count++;
    }
    if (!waiter->line)
        insert_by_ticket(line, waiter);
    poll_within(line, poll_in_ms);
}

void line_leave(lease *waiter)
{
    waiting_line *line = waiter->line;
    if (!line)
        return;
    waiter->line = NULL;
    DL_DELETE2(line->waiters, waiter, line_prev, line_next);
    if (!line->waiters) {
        HASH_DEL(line->table->lines, line);
        waiter->partition->line_count--;
        wakeup_clear(&line->table->edge->wakeups, &line->poll);
        free(line->names);
        free(line);
    }
}

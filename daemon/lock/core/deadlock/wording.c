#include "daemon/lock/core/deadlock/wording.h"

enum { MOST_STEPS = 16 };

static bool may_see(const lock_client *reader, const graph_lock *lock)
{
    return !reader || !reader->may_see || reader->may_see(reader->owner, lock->name);
}

static void add_name(buffer *out, const lock_client *reader, const graph_lock *lock)
{
    if (may_see(reader, lock))
        buffer_printf(out, "'%s'", lock->name);
    else
        buffer_puts(out, "a lock outside this token's prefixes");
}

static void add_party(buffer *out, const graph_waiter *waiter)
{
    enum { NODE, HOST, PID, LABEL, FIELD_COUNT };
    const char *texts[FIELD_COUNT];
    int sizes[FIELD_COUNT];
    const char *at = waiter->info;
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        texts[i] = at;
        sizes[i] = (int)strcspn(at, "\t");
        at += sizes[i] + (at[sizes[i]] != '\0');
    }
    if (sizes[LABEL] > 0)
        buffer_printf(out, "%.*s", sizes[LABEL], texts[LABEL]);
    else
        buffer_puts(out, "a caller");
    if (sizes[HOST] > 0)
        buffer_printf(out, " on %.*s", sizes[HOST], texts[HOST]);
    if (*texts[PID] != '0')
        buffer_printf(out, " (pid %.*s)", sizes[PID], texts[PID]);
}

/* What a waiter has that the one before it needs, and what it waits for itself. */
static void add_step(buffer *out, const lock_client *reader, const graph_edge *before,
                     const graph_edge *own)
{
    const char *kind = may_see(reader, before->lock) ? before->lock->kind : "x";
    buffer_puts(out, before->is_behind ? " is ahead in the queue for "
                     : *kind == 'x'    ? " holds "
                     : *kind == 's'    ? " shares "
                                       : " holds a permit of ");
    add_name(out, reader, before->lock);
    buffer_puts(out, " and waits for ");
    add_name(out, reader, own->lock);
}

void cycle_describe(const graph_edge *cycle, size_t length, const lock_client *reader, buffer *out)
{
    for (size_t i = 0; i < MIN(length, MOST_STEPS); i++) {
        buffer_puts(out, i > 0 ? "; " : "");
        if (i == 0 && reader)
            buffer_puts(out, "this caller");
        else if (may_see(reader, cycle[i].lock))
            add_party(out, cycle[i].waiter);
        else
            buffer_puts(out, "another caller");
        add_step(out, reader, &cycle[(i + length - 1) % length], &cycle[i]);
    }
    if (length > MOST_STEPS)
        buffer_printf(out, "; and so on, through %zu more", length - MOST_STEPS);
}

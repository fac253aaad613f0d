#include "daemon/lock/core/deadlock/wording.h"

enum { MOST_STEPS = 16, ENDING_BYTES = sizeof "; and so on, through 99999 more" };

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

void cycle_describe(const graph_edge *cycle, size_t length, const lock_client *reader,
                    size_t most_bytes, buffer *out)
{
    buffer step = {0};
    size_t told = 0;
    for (; told < MIN(length, MOST_STEPS); told++) {
        buffer_clear(&step);
        buffer_puts(&step, told > 0 ? "; " : "");
        if (told == 0 && reader)
            buffer_puts(&step, "this caller");
        else if (may_see(reader, cycle[told].lock))
            add_party(&step, cycle[told].waiter);
        else
            buffer_puts(&step, "another caller");
        add_step(&step, reader, &cycle[(told + length - 1) % length], &cycle[told]);
        size_t ending = told + 1 < length ? ENDING_BYTES : 0;
        if (told > 0 && out->size + step.size + ending > most_bytes)
            break;
        buffer_puts(out, buffer_text(&step));
    }
    buffer_free(&step);
    if (told < length)
        buffer_printf(out, "; and so on, through %zu more", length - told);
}

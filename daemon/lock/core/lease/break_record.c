#include "daemon/lock/core/lease/break_record.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/duration.h"
#include "common/memory.h"
#include "proto/bytes.h"

enum { MOST_NAMED_BYTES = 800 };

struct break_record {
    char *name;
    char *asker;
    buffer holders;
    size_t named, count;
};

break_record *break_record_new(const char *name, const char *asker)
{
    break_record *self = xcalloc(1, sizeof *self);
    *self = (break_record){.name = xstrdup(name), .asker = xstrdup(asker)};
    return self;
}

static void describe(buffer *out, const Baton__Party *holder)
{
    buffer_printf(out, "%s pid %" PRIu32, printable_of(holder->host).text, holder->pid);
    if (holder->label.len > 0)
        buffer_printf(out, " '%s'", printable_of(holder->label).text);
    buffer_printf(out, " (fencing token %" PRIu64 ", held for %s through %s)", holder->token,
                  duration_format_roughly((int64_t)holder->age_ms).text,
                  printable_of(holder->node).text);
}

void break_record_add(break_record *self, const Baton__LockState *hit)
{
    for (size_t i = 0; i < hit->n_holders && self->holders.size < MOST_NAMED_BYTES; i++) {
        buffer_puts(&self->holders, self->named++ > 0 ? ", " : "");
        describe(&self->holders, hit->holders[i]);
    }
    self->count += hit->n_holders;
}

void break_record_end(break_record *self, const lock_edge *edge, bool is_unsure)
{
    if (self->count > self->named)
        buffer_printf(&self->holders, " and %zu more", self->count - self->named);
    if (self->count > 0)
        edge_log(edge, LEVEL_WARNING, "lock_broken", "%s broke '%s', and hit %s%s", self->asker,
                 self->name, buffer_text(&self->holders),
                 is_unsure ? "; Redis did not say whom else" : "");
    else if (is_unsure)
        edge_log(edge, LEVEL_WARNING, "lock_broken",
                 "%s may have broken '%s'; Redis did not say whom that hit", self->asker,
                 self->name);
    else
        edge_log(edge, LEVEL_INFO, "lock_not_broken", "%s asked to break '%s', which hit nobody",
                 self->asker, self->name);
    buffer_free(&self->holders);
    free(self->asker);
    free(self->name);
    free(self);
}

#include "daemon/ledger/engine/lane.h"

#include "common/buffer.h"
#include "common/memory.h"

static lane *lane_new(const char *name, const char *const *ids, size_t count)
{
    /* The name has every id, so there is room for it twice. */
    size_t size = strlen(name) + 1;
    lane *self = xcalloc(1, sizeof *self + count * sizeof(lane_account) + 2 * size);
    self->accounts = (lane_account *)(self + 1);
    self->count = count;
    self->name = (char *)(self->accounts + count);
    char *text = stpcpy(self->name, name) + 1;
    for (size_t i = 0; i < count; i++) {
        self->accounts[i].id = text;
        text = stpcpy(text, ids[i]) + 1;
    }
    return self;
}

lane *lane_for(lane **set, const bundle *added, bool *is_new)
{
    const char *ids[JOB_MOST_ACCOUNTS];
    size_t count = job_accounts(added->jobs, ids);
    bool alone = added->think_us > 0;
    buffer name = {0};
    for (size_t i = 0; i < count; i++) {
        buffer_puts(&name, ids[i]);
        buffer_puts(&name, "\n");
    }
    buffer_puts(&name, alone ? "\n" : "");
    lane *found = NULL;
    HASH_FIND_STR(*set, buffer_text(&name), found);
    *is_new = !found;
    if (!found) {
        found = lane_new(buffer_text(&name), ids, count);
        found->alone = alone;
        HASH_ADD_KEYPTR(hh, *set, found->name, strlen(found->name), found);
    }
    buffer_free(&name);
    return found;
}

void lane_free(lane *self)
{
    if (self->timer)
        event_free(self->timer);
    free(self);
}

static size_t count_busy(const lane *self)
{
    size_t busy = 0;
    for (size_t i = 0; i < self->count; i++)
        busy += self->accounts[i].was_busy ? 1 : 0;
    return busy;
}

void lane_add_accounts(const lane *self, book *to, bool only_busy)
{
    bool all = !only_busy || count_busy(self) == 0;
    for (size_t i = 0; i < self->count; i++) {
        if (all || self->accounts[i].was_busy)
            book_add_account(to, self->accounts[i].id);
    }
}

bool lane_has_account(const lane *self, const book *state, account_state wanted)
{
    for (size_t i = 0; i < self->count; i++) {
        if (book_find_account(state, self->accounts[i].id)->state == wanted)
            return true;
    }
    return false;
}

void lane_note_busy(lane *self, const book *state)
{
    for (lane_account *each = self->accounts; each < self->accounts + self->count; each++)
        each->was_busy |= book_find_account(state, each->id)->state == ACCOUNT_BUSY;
}

static int by_id(const void *id, const void *element)
{
    return strcmp(id, ((const lane_account *)element)->id);
}

static bool was_busy_for(const lane *self, const char *id)
{
    const lane_account *found = bsearch(id, self->accounts, self->count, sizeof *found, by_id);
    return found && found->was_busy;
}

void lane_follow(lane *self, const lane *leader)
{
    for (lane_account *each = self->accounts; each < self->accounts + self->count; each++)
        each->was_busy |= was_busy_for(leader, each->id);
}

void lane_forget_busy(lane *self)
{
    for (size_t i = 0; i < self->count; i++)
        self->accounts[i].was_busy = false;
}

bool lane_can_follow(const lane *self, const lane *leader)
{
    size_t shared = 0;
    for (const lane_account *each = self->accounts; each < self->accounts + self->count; each++) {
        if (was_busy_for(leader, each->id))
            shared++;
        else if (each->was_busy)
            return false;
    }
    return !self->alone && !leader->alone && shared > 0 && shared == count_busy(leader);
}

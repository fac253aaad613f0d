#include "daemon/lock/core/lease/overview.h"

#include <stdlib.h>
#include <string.h>

#include "common/hash_table.h"
#include "common/partition.h"
#include "proto/bytes.h"
#include "proto/copy.h"

/* Names that are all different would make a group each. Redis gives them in no order, so a large
 * group is met before the room runs out, and one with a queue has room of its own. */
enum { MOST_QUIET_GROUPS = 4096, MOST_GROUPS = 2 * MOST_QUIET_GROUPS, SHOWN_GROUPS = 16 };

static const char separators[] = "/:.-_";

typedef struct {
    UT_hash_handle hh;
    Baton__LockTotals totals;
    uint64_t queues;
    char prefix[];
} group;

typedef struct {
    char name[NAME_SIZE];
    uint64_t wait_ms;
} pick;

/* The best so far, in order. */
typedef struct {
    pick items[OVERVIEW_MOST_LOCKS];
    size_t count;
} picks;

struct overview {
    overview_wish wish;
    Baton__LockTotals totals;
    group *groups;
    Baton__LockTotals *shown[SHOWN_GROUPS];
    picks awaited, held;
    uint64_t recovery_ms;
    Baton__LockState *locks[OVERVIEW_MOST_LOCKS]; /* each at the rank of its name, or NULL */
};

overview *overview_new(const overview_wish *wish)
{
    overview *self = xcalloc(1, sizeof *self);
    self->wish = *wish;
    baton__lock_totals__init(&self->totals);
    self->totals.prefix = bytes_of(self->wish.prefix);
    return self;
}

void overview_free(overview *self)
{
    for (size_t i = 0; i < COUNT_OF(self->locks); i++) {
        if (self->locks[i])
            baton__lock_state__free_unpacked(self->locks[i], NULL);
    }
    group *each = self->groups;
    HASH_CLEAR(hh, self->groups);
    for (group *next = NULL; each; each = next) {
        next = each->hh.next;
        free(each);
    }
    free(self);
}

static bool comes_before(const pick *one, const pick *other)
{
    return one->wait_ms != other->wait_ms ? one->wait_ms > other->wait_ms
                                          : strcmp(one->name, other->name) < 0;
}

static bool has_name(const picks *self, const char *name)
{
    for (size_t i = 0; i < self->count; i++) {
        if (strcmp(self->items[i].name, name) == 0)
            return true;
    }
    return false;
}

/* SCAN may give a key twice. */
static void offer(picks *self, const pick *next, size_t limit)
{
    size_t at = self->count;
    while (at > 0 && comes_before(next, &self->items[at - 1]))
        at--;
    if (at == limit || has_name(self, next->name))
        return;
    self->count = MIN(self->count + 1, limit);
    memmove(&self->items[at + 1], &self->items[at], (self->count - at - 1) * sizeof *next);
    self->items[at] = *next;
}

/* A name's group reaches to the first separator after the prefix. NULL if it has none. */
static group *group_of(overview *self, const char *name, size_t room)
{
    size_t size = self->totals.prefix.len + strcspn(name + self->totals.prefix.len, separators);
    if (!name[size++])
        return NULL;
    group *found = NULL;
    HASH_FIND(hh, self->groups, name, size, found);
    if (found || HASH_COUNT(self->groups) >= room)
        return found;
    found = xcalloc(1, sizeof *found + size + 1);
    memcpy(found->prefix, name, size);
    baton__lock_totals__init(&found->totals);
    found->totals.prefix = bytes_of(found->prefix);
    HASH_ADD_KEYPTR(hh, self->groups, found->prefix, size, found);
    return found;
}

/* Moves past the rest of a line. False if that is no name to count. */
static bool take_name(const overview *self, const char **line, char out[NAME_SIZE])
{
    const char *name = *line;
    size_t size = strcspn(name, "\n");
    *line += size + (name[size] != '\0');
    if (name_fault(name, size))
        return false;
    memcpy(out, name, size);
    out[size] = '\0';
    return strncmp(out, self->wish.prefix, self->totals.prefix.len) == 0 &&
           self->wish.may_see(self->wish.owner, out);
}

static void add_queue(Baton__LockTotals *totals, uint64_t waiters, uint64_t wait_ms)
{
    totals->waiters += waiters;
    totals->longest_wait_ms = MAX(totals->longest_wait_ms, wait_ms);
}

static void count_queues(overview *self, const char *lines)
{
    while (*lines) {
        char *rest = NULL;
        uint64_t waiters = strtoull(lines, &rest, 10);
        pick next = {.wait_ms = strtoull(rest, &rest, 10)};
        lines = rest + (*rest == ' ');
        if (!take_name(self, &lines, next.name))
            continue;
        offer(&self->awaited, &next, self->wish.limit);
        add_queue(&self->totals, waiters, next.wait_ms);
        group *its = group_of(self, next.name, MOST_GROUPS);
        if (its) {
            its->queues++;
            add_queue(&its->totals, waiters, next.wait_ms);
        }
    }
}

void overview_count(overview *self, const char *held, const char *queues, uint64_t recovery_ms)
{
    self->recovery_ms = MAX(self->recovery_ms, recovery_ms);
    count_queues(self, queues);
    for (pick next = {0}; *held;) {
        if (!take_name(self, &held, next.name))
            continue;
        offer(&self->held, &next, self->wish.limit);
        self->totals.held++;
        group *its = group_of(self, next.name, MOST_QUIET_GROUPS);
        if (its)
            its->totals.held++;
    }
}

void overview_leave_out(overview *self)
{
    self->totals.is_partial = true;
}

/* Those that are to be shown, in order. */
static size_t rank_names(const overview *self, const char *out[OVERVIEW_MOST_LOCKS])
{
    size_t count = 0;
    for (; count < self->awaited.count; count++)
        out[count] = self->awaited.items[count].name;
    for (size_t i = 0; i < self->held.count && count < self->wish.limit; i++) {
        if (!has_name(&self->awaited, self->held.items[i].name))
            out[count++] = self->held.items[i].name;
    }
    return count;
}

char *overview_names(const overview *self, size_t partition, size_t partitions)
{
    const char *ranked[OVERVIEW_MOST_LOCKS];
    size_t count = rank_names(self, ranked);
    buffer names = {0};
    for (size_t i = 0; i < count; i++) {
        if (partition_of_name(ranked[i], strlen(ranked[i]), partitions) == partition)
            buffer_printf(&names, "%s\n", ranked[i]);
    }
    char *text = xstrdup(buffer_text(&names));
    buffer_free(&names);
    return text;
}

void overview_keep(overview *self, const Baton__LockPage *page)
{
    const char *ranked[OVERVIEW_MOST_LOCKS];
    size_t count = rank_names(self, ranked);
    for (size_t i = 0, rank = 0; i < page->n_locks; i++) { /* in the order of their ranks */
        ProtobufCBinaryData name = page->locks[i]->name;
        while (rank < count &&
               (strlen(ranked[rank]) != name.len || memcmp(ranked[rank], name.data, name.len) != 0))
            rank++;
        if (rank < count)
            self->locks[rank++] = (Baton__LockState *)message_copy(&page->locks[i]->base);
    }
}

static int by_urgency(const group *one, const group *other)
{
    if (one->totals.longest_wait_ms != other->totals.longest_wait_ms)
        return one->totals.longest_wait_ms > other->totals.longest_wait_ms ? -1 : 1;
    if (one->totals.held != other->totals.held)
        return one->totals.held > other->totals.held ? -1 : 1;
    return strcmp(one->prefix, other->prefix);
}

static Baton__LockTotals *finish_totals(overview *self)
{
    HASH_SORT(self->groups, by_urgency);
    Baton__LockTotals *totals = &self->totals;
    for (group *each = self->groups; each && totals->n_groups < SHOWN_GROUPS;
         each = each->hh.next) {
        if (each->totals.held > 1 || each->queues > 1) /* one lock is no group */
            self->shown[totals->n_groups++] = &each->totals;
    }
    totals->groups = self->shown;
    return totals;
}

Baton__LockPage overview_page(overview *self)
{
    Baton__LockPage page = BATON__LOCK_PAGE__INIT;
    page.recovery_ms = self->recovery_ms;
    page.totals = finish_totals(self);
    page.locks = self->locks;
    for (size_t i = 0; i < COUNT_OF(self->locks); i++) {
        Baton__LockState *lock = self->locks[i];
        self->locks[i] = NULL;
        if (lock)
            self->locks[page.n_locks++] = lock;
    }
    return page;
}

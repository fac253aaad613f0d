#include "daemon/ledger/rules/book.h"

#include <assert.h>
#include <utlist.h>

#include "common/memory.h"

account *book_find_account(const book *self, const char *id)
{
    return account_find(self->accounts, id);
}

account *book_add_account(book *self, const char *id)
{
    account *found = book_find_account(self, id);
    if (!found) {
        size_t size = strlen(id);
        found = xcalloc(1, sizeof *found + size + 1);
        memcpy(found->id, id, size + 1);
        HASH_ADD_KEYPTR(hh, self->accounts, found->id, size, found);
    }
    return found;
}

void book_add_accounts_of(book *self, const job *wanted)
{
    const char *ids[JOB_MOST_ACCOUNTS];
    size_t count = job_accounts(wanted, ids);
    for (size_t i = 0; i < count; i++)
        book_add_account(self, ids[i]);
}

static int by_id(const account *a, const account *b)
{
    return strcmp(a->id, b->id);
}

void book_sort_accounts(book *self)
{
    HASH_SORT(self->accounts, by_id);
}

const entry *book_find_entry(const book *self, const char *key, entry_part part)
{
    entry *found = NULL;
    HASH_FIND_STR(self->by_key[part], key, found);
    return found;
}

static void index_entry(book *self, entry *added)
{
    if (added->part < PART_LEGS)
        HASH_ADD_KEYPTR(hh, self->by_key[added->part], added->key, strlen(added->key), added);
}

static bool is_wanted(const book *self, const entry *added)
{
    if (added->part < PART_LEGS)
        return !book_find_entry(self, added->key, added->part);
    const entry *last = self->stored ? self->stored->prev : NULL;
    return last && last->part < added->part && strcmp(last->key, added->key) == 0;
}

void book_add_stored(book *self, const entry *added)
{
    assert(!self->planned);
    if (!is_wanted(self, added))
        return;
    size_t text_size = strlen(added->key) + strlen(added->account) + strlen(added->other) + 3;
    entry *copy = xcalloc(1, sizeof *copy + text_size);
    *copy = *added;
    char *key = (char *)(copy + 1);
    char *id = stpcpy(key, added->key) + 1;
    char *other = stpcpy(id, added->account) + 1;
    stpcpy(other, added->other);
    copy->key = key;
    copy->account = id;
    copy->other = other;
    DL_APPEND(self->stored, copy);
    index_entry(self, copy);
}

void book_take_stored(void *self, const entry *added)
{
    book_add_stored(self, added);
}

const entry *book_add_planned(book *self, const entry *added)
{
    entry *copy = xcalloc(1, sizeof *copy);
    *copy = *added;
    DL_APPEND(self->planned, copy);
    index_entry(self, copy);
    return copy;
}

void book_add_overdue(book *self, const char *key, account *owner, int64_t amount)
{
    size_t size = strlen(key) + 1;
    overdue_hold *hold = xcalloc(1, sizeof *hold + size);
    hold->account = owner;
    hold->amount = amount;
    memcpy(hold->key, key, size);
    LL_PREPEND(self->overdue, hold);
    self->overdue_count++;
}

refund_total *book_refund_total(book *self, const char *original)
{
    refund_total *found = NULL;
    HASH_FIND_STR(self->refunds, original, found);
    if (!found) {
        size_t size = strlen(original);
        found = xcalloc(1, sizeof *found + size + 1);
        memcpy(found->key, original, size + 1);
        HASH_ADD_KEYPTR(hh, self->refunds, found->key, size, found);
    }
    return found;
}

void book_take_refunded(void *self, const char *original, int64_t amount)
{
    refund_total *total = book_refund_total(self, original);
    total->read = total->now = amount;
}

static void free_refunds(book *self)
{
    refund_total *each = self->refunds;
    HASH_CLEAR(hh, self->refunds);
    while (each) {
        refund_total *following = each->hh.next;
        free(each);
        each = following;
    }
}

static void free_entries(entry **list)
{
    while (*list) {
        entry *first = *list;
        *list = first->next;
        free(first);
    }
}

static void clear_index(book *self)
{
    for (size_t part = 0; part < COUNT_OF(self->by_key); part++)
        HASH_CLEAR(hh, self->by_key[part]);
}

void book_reset(book *self)
{
    if (self->planned) {
        clear_index(self);
        free_entries(&self->planned);
        for (entry *each = self->stored; each; each = each->next)
            index_entry(self, each);
    }
    for (account *each = self->accounts; each; each = each->hh.next) {
        each->now = each->read;
        each->state = each->is_new ? ACCOUNT_MISSING : each->state;
        each->deferred = each->is_new = false;
    }
    for (refund_total *each = self->refunds; each; each = each->hh.next)
        each->now = each->read;
}

void book_free(book *self)
{
    clear_index(self);
    free_entries(&self->planned);
    free_entries(&self->stored);
    while (self->overdue) {
        overdue_hold *hold = self->overdue;
        self->overdue = hold->next;
        free(hold);
    }
    self->overdue_count = 0;
    free_refunds(self);
    account *each = self->accounts;
    HASH_CLEAR(hh, self->accounts);
    while (each) {
        account *following = each->hh.next;
        free(each);
        each = following;
    }
}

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
    book_add_account(self, wanted->account);
    if (wanted->to)
        book_add_account(self, wanted->to);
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
    assert(added->part < PART_OPENING);
    HASH_ADD_KEYPTR(hh, self->by_key[added->part], added->key, strlen(added->key), added);
}

void book_add_stored(book *self, const entry *added)
{
    assert(!self->planned);
    if (book_find_entry(self, added->key, added->part))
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
    HASH_CLEAR(hh, self->by_key[PART_JOB]);
    HASH_CLEAR(hh, self->by_key[PART_SEQUEL]);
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
        each->deferred = false;
    }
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
    account *each = self->accounts;
    HASH_CLEAR(hh, self->accounts);
    while (each) {
        account *following = each->hh.next;
        free(each);
        each = following;
    }
}

#include "daemon/lock/core/lease/lock_page.h"

#include <stdlib.h>

#include "common/memory.h"
#include "daemon/lock/core/epoch/token.h"
#include "proto/bytes.h"

/* The next of the fields that tabs separate. It stays in the reply's memory. */
static ProtobufCBinaryData next_field(const char **cursor)
{
    ProtobufCBinaryData field = {strcspn(*cursor, "\t"), (uint8_t *)*cursor};
    *cursor += field.len + ((*cursor)[field.len] != '\0');
    return field;
}

static Baton__Party *read_party(const script_value *row)
{
    Baton__Party *party = xcalloc(1, sizeof *party);
    baton__party__init(party);
    const char *kind = value_text(row, 1);
    const char *info = value_text(row, 8);
    party->id = bytes_of(value_text(row, 0));
    party->foreign = strcmp(kind, "foreign") == 0;
    party->permits = (uint32_t)value_number(row, 1);
    if (party->permits > 0)
        party->mode = BATON__MODE__MODE_SEMAPHORE;
    else if (strcmp(kind, "s") == 0)
        party->mode = BATON__MODE__MODE_SHARED;
    party->token = token_pack((uint64_t)value_number(row, 2), (uint64_t)value_number(row, 3));
    party->since_ms = (uint64_t)value_number(row, 4);
    party->age_ms = (uint64_t)MAX(value_number(row, 5), 0);
    party->expires_ms = value_number(row, 6);
    party->broken = value_number(row, 7) != 0;
    party->node = next_field(&info);
    party->host = next_field(&info);
    party->pid = (uint32_t)strtoul((const char *)next_field(&info).data, NULL, 10);
    party->label = next_field(&info);
    party->value = next_field(&info);
    return party;
}

static Baton__Party **read_parties(const script_value *rows, size_t *count)
{
    *count = rows ? rows->count : 0;
    Baton__Party **parties = xcalloc(*count, sizeof(Baton__Party *));
    for (size_t i = 0; i < *count; i++)
        parties[i] = read_party(value_item(rows, i));
    return parties;
}

static Baton__LockState *read_lock(const script_value *row)
{
    Baton__LockState *lock = xcalloc(1, sizeof *lock);
    baton__lock_state__init(lock);
    lock->name = bytes_of(value_text(row, 0));
    lock->holder_count = (uint32_t)value_number(row, 1);
    lock->waiter_count = (uint32_t)value_number(row, 2);
    lock->holders = read_parties(value_item(row, 3), &lock->n_holders);
    lock->waiters = read_parties(value_item(row, 4), &lock->n_waiters);
    lock->cursor = (uint64_t)value_number(row, 5);
    lock->changed_ms = (uint64_t)value_number(row, 6);
    return lock;
}

static void free_parties(Baton__Party **parties, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(parties[i]);
    free(parties);
}

Baton__LockPage lock_page_read(const script_value *reply, size_t first_row)
{
    Baton__LockPage page = BATON__LOCK_PAGE__INIT;
    page.recovery_ms = (uint64_t)value_number(reply, 1);
    char *rest = NULL;
    page.cursor = strtoull(value_text(reply, 2), &rest, 10);
    page.missed = strtoull(rest, &rest, 10) != 0;
    page.expires_ms = strtoull(rest, NULL, 10);
    page.locks = xcalloc(reply->count, sizeof(Baton__LockState *));
    for (size_t i = first_row; i < reply->count; i++) {
        const char *name = value_text(&reply->items[i], 0);
        if (!name_fault(name, strlen(name))) /* other programs' keys can be anything */
            page.locks[page.n_locks++] = read_lock(&reply->items[i]);
    }
    return page;
}

void lock_page_free(Baton__LockPage *self)
{
    for (size_t i = 0; i < self->n_locks; i++) {
        free_parties(self->locks[i]->holders, self->locks[i]->n_holders);
        free_parties(self->locks[i]->waiters, self->locks[i]->n_waiters);
        free(self->locks[i]);
    }
    free(self->locks);
}

#include "daemon/store/sql/ledger_rows.h"

#include <assert.h>

#include "common/macros.h"

account *account_find(account *set, const char *id)
{
    account *found = NULL;
    HASH_FIND_STR(set, id, found);
    return found;
}

bool account_has_changed(const account *self)
{
    return self->now.version != self->read.version;
}

bool entry_is_head(const entry *self)
{
    return self->operation == BATON__OPERATION__OPERATION_MULTI ||
           self->operation == BATON__OPERATION__OPERATION_REFUND;
}

static const char *const operation_words[] = {
    [BATON__OPERATION__OPERATION_DEDUCT] = "deduct",
    [BATON__OPERATION__OPERATION_CREDIT] = "credit",
    [BATON__OPERATION__OPERATION_TRANSFER] = "transfer",
    [BATON__OPERATION__OPERATION_HOLD] = "hold",
    [BATON__OPERATION__OPERATION_CAPTURE] = "capture",
    [BATON__OPERATION__OPERATION_VOID] = "void",
    [BATON__OPERATION__OPERATION_EXPIRE] = "expire",
    [BATON__OPERATION__OPERATION_OPEN] = "open",
};

static const char *const status_words[] = {
    [BATON__STATUS__STATUS_OK] = "applied",
    [BATON__STATUS__STATUS_INSUFFICIENT_FUNDS] = "insufficient_funds",
    [BATON__STATUS__STATUS_UNKNOWN_ACCOUNT] = "unknown_account",
    [BATON__STATUS__STATUS_OVERFLOW] = "overflow",
    [BATON__STATUS__STATUS_SCALE_MISMATCH] = "scale_mismatch",
};

static size_t find_word(const char *const *words, size_t count, const char *word, size_t otherwise)
{
    for (size_t i = 0; i < count; i++) {
        if (words[i] && strcmp(words[i], word) == 0)
            return i;
    }
    return otherwise;
}

const char *operation_word(Baton__Operation operation)
{
    assert((size_t)operation < COUNT_OF(operation_words));
    return operation_words[operation];
}

Baton__Operation operation_of_word(const char *word)
{
    /* No job is an opening, so an entry that cannot be read matches no job. */
    return (Baton__Operation)find_word(operation_words, COUNT_OF(operation_words), word,
                                       BATON__OPERATION__OPERATION_OPEN);
}

const char *status_word(Baton__Status status)
{
    assert((size_t)status < COUNT_OF(status_words) && status_words[status]);
    return status_words[status];
}

Baton__Status status_of_word(const char *word)
{
    return (Baton__Status)find_word(status_words, COUNT_OF(status_words), word,
                                    BATON__STATUS__STATUS_KEY_CONFLICT);
}

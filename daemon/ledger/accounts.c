#include "daemon/ledger/accounts.h"

#include "daemon/observe/log.h"
#include "daemon/store/sql/accounts.h"
#include "daemon/store/sql/history.h"

static void take_account(void *context, const Baton__Account *found)
{
    query *self = context;
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_ACCOUNT;
    self->reply.account = query_keep(self, &found->base);
}

db_status accounts_show(query *self, db *connection)
{
    db_status status = store_show_account(connection, self->name, take_account, self);
    if (status == DB_OK && !self->reply.account)
        return query_refuse(self, BATON__STATUS__STATUS_UNKNOWN_ACCOUNT, "there is no account '%s'",
                            self->name);
    return status;
}

/* ---- Creating ---- */

Baton__Status accounts_check_opening(const Baton__CreateAccount *message, int64_t *balance,
                                     failure *why)
{
    decimal amount = {0};
    if (message->scale > AMOUNT_MAX_SCALE) {
        fail(why, "an account has at most %d decimal places", AMOUNT_MAX_SCALE);
        return BATON__STATUS__STATUS_INVALID;
    }
    bool valid = (message->balance.len == 0 ||
                  amount_parse(message->balance.data, message->balance.len, &amount, why)) &&
                 amount_to_units(amount, message->scale, balance, why);
    return valid ? BATON__STATUS__STATUS_OK : BATON__STATUS__STATUS_INVALID_AMOUNT;
}

static db_status refuse_existing(query *self, db *connection, const account_opening *wanted)
{
    opening_match match = OPENING_MISSING;
    db_status status = store_compare_opening(connection, wanted, &match);
    if (status != DB_OK)
        return status;
    if (match == OPENING_SAME && self->doubt.maybe_done)
        return accounts_show(self, connection);
    return query_refuse(self, BATON__STATUS__STATUS_ACCOUNT_EXISTS,
                        match == OPENING_MISSING
                            ? "the account '%s' was added or removed by hand; run `baton audit`"
                            : "the account '%s' exists already",
                        self->name);
}

db_status accounts_create(query *self, db *connection)
{
    const Baton__CreateAccount *message = self->request->create_account;
    account_opening wanted = {
        .id = self->name, .scale = message->scale, .scratch = message->scratch};
    self->status = accounts_check_opening(message, &wanted.balance, &self->why);
    if (self->status != BATON__STATUS__STATUS_OK)
        return DB_OK;

    db_status status =
        query_note_change(self, store_open_account(connection, &wanted, take_account, self));
    self->is_durable = status == DB_OK;
    if (status != DB_DUPLICATE)
        return status;
    db_rollback(connection);
    return refuse_existing(self, connection, &wanted);
}

/* ---- Removing ---- */

db_status accounts_remove(query *self, db *connection)
{
    account_removal subject;
    db_status status = store_remove_unused_account(connection, self->name, &subject);
    if (subject.unused)
        query_note_change(self, status);
    if (status != DB_OK || (!subject.found && self->doubt.maybe_done))
        return status;
    if (!subject.found)
        return query_refuse(self, BATON__STATUS__STATUS_UNKNOWN_ACCOUNT, "there is no account '%s'",
                            self->name);
    if (!subject.unused)
        return query_refuse(self, BATON__STATUS__STATUS_ACCOUNT_IN_USE,
                            "the account '%s' has had jobs, whose record is kept, so it cannot be "
                            "removed; `baton account history` shows them",
                            self->name);
    self->is_durable = true;
    log_event(LEVEL_INFO, "account_removed", "'%s' was removed, with its opening balance of %s",
              self->name, amount_format(subject.balance, subject.scale).text);
    return DB_OK;
}

/* ---- Listing ---- */

static void start_list(query *self)
{
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_ACCOUNTS;
    self->reply.accounts = query_message(self, &baton__accounts__descriptor);
    self->reply.accounts->accounts = query_alloc(self, self->limit, sizeof(Baton__Account *));
}

static void add_account(void *context, const Baton__Account *found)
{
    query *self = context;
    Baton__Accounts *page = self->reply.accounts;
    if (page->n_accounts == self->limit)
        page->more = true;
    else
        page->accounts[page->n_accounts++] = query_keep(self, &found->base);
}

db_status accounts_list(query *self, db *connection)
{
    start_list(self);
    return store_list_accounts(connection, query_page(self), self->request->list_accounts->scratch,
                               add_account, self);
}

db_status accounts_find(query *self, db *connection)
{
    const Baton__FindAccounts *wanted = self->request->find_accounts;
    self->limit = wanted->n_accounts;
    start_list(self);
    return store_find_accounts(connection, wanted->accounts, wanted->n_accounts, &self->prefixes,
                               add_account, self);
}

db_status accounts_find_hold(query *self, db *connection)
{
    db_status status = store_find_hold_account(connection, self->name, &self->found);
    if (status == DB_OK && self->found.count == 0)
        return query_refuse(self, BATON__STATUS__STATUS_UNKNOWN_HOLD,
                            "no hold was placed with the key '%s'", self->name);
    self->is_durable = true; /* the job reads the hold again */
    return status;
}

/* ---- Scratch accounts ---- */

db_status accounts_find_scratch(query *self, db *connection)
{
    return store_find_scratch(connection, self->name, &self->found);
}

db_status accounts_drop_scratch(query *self, db *connection)
{
    db_status status = accounts_find_scratch(self, connection);
    if (status != DB_OK)
        return status;
    self->doubt.maybe_done |= self->found.count > 0; /* it takes many commits */
    return store_drop_scratch(connection, &self->found);
}

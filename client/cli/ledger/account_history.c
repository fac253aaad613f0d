#include "client/cli/ledger/listing.h"
#include "client/cli/ledger/verbs.h"
#include "common/amount.h"

static const char *status_of(const baton_entry *entry)
{
    return entry->status == BATON_OK ? "applied" : baton_status_name(entry->status);
}

static json_object *to_json(const baton_entry *entry)
{
    json_object *object = json_object_new_object();
    json_set_number(object, "seq", (int64_t)entry->seq);
    json_set_text(object, "time", time_format(entry->unix_ms).text);
    json_set_text(object, "op", baton_operation_name(entry->operation));
    json_set_text(object, "status", status_of(entry));
    json_set_text(object, "amount", entry->amount);
    json_set_text(object, "change", entry->change);
    json_set_text(object, "balance", entry->balance);
    json_set_text(object, "other", entry->other[0] ? entry->other : NULL);
    json_set_text(object, "key", entry->key[0] ? entry->key : NULL);
    return object;
}

static int show(void *context, const baton_entry *entry)
{
    listing *list = context;
    amount_text seq = amount_format((int64_t)entry->seq, 0);
    if (!listing_next(list, seq.text))
        return 1;
    if (list->call->json) {
        listing_print(list, to_json(entry));
        return 0;
    }
    time_text time = time_format(entry->unix_ms);
    const char *cells[] = {seq.text,         time.text,     baton_operation_name(entry->operation),
                           status_of(entry), entry->amount, entry->change,
                           entry->balance,   entry->other,  entry->key};
    for (size_t i = 0; i < COUNT_OF(cells); i++)
        text_table_cell(&list->table, "%s", cells[i]);
    return 0;
}

static int run(invocation *call)
{
    listing list = {.name = "entries",
                    .headings = "SEQ|TIME|OP|STATUS|AMOUNT|CHANGE|BALANCE|OTHER|KEY",
                    .alignment = "rlllrrrll",
                    .call = call};
    int64_t after = 0;
    bool reverse = false;
    const option options[] = {
        {"reverse", 'r', OPTION_FLAG, &reverse, NULL, "newest first", 0, 0},
        {"after", 0, OPTION_NUMBER, &after, "SEQ", "go on from this entry", 0, INT64_MAX},
        listing_limit_option(&list),
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    return listing_end(&list, baton_account_history(call->client, call->words[0], (uint64_t)after,
                                                    reverse, show, &list));
}

const verb verb_account_history = {
    .name = "account history",
    .usage = "ACCOUNT",
    .summary = "Show an account's journal, refusals included.",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};

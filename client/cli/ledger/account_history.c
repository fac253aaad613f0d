#include <inttypes.h>
#include <string.h>

#include "client/cli/ledger/file/escape.h"
#include "client/cli/ledger/listing.h"
#include "client/cli/ledger/verbs.h"
#include "common/amount.h"
#include "common/moment.h"
#include "proto/json/ledger.h"
#include "proto/names.h"

static json_object *to_json(const baton_entry *entry)
{
    json_object *object = json_object_new_object();
    json_set_number(object, "seq", (int64_t)entry->seq);
    json_set_text(object, "time", time_format(entry->unix_ms).text);
    json_set_text(object, "op", baton_operation_name(entry->operation));
    json_set_text(object, "status", outcome_name(entry->status));
    json_set_text(object, "amount", entry->amount);
    json_set_text(object, "change", entry->change);
    json_set_text(object, "balance", entry->balance);
    json_set_text(object, "other", entry->other[0] ? entry->other : NULL);
    json_set_text(object, "key", entry->key[0] ? entry->key : NULL);
    entry_notes_to_json(object, entry->memo, entry->original, entry->leg);
    return object;
}

#define CSV_HEADER "seq,time,op,status,amount,change,balance,other,key,leg,original,memo"

/* A spreadsheet that expects semicolons starts a cell after one, in quotes or not. */
static void append_text(buffer *line, const char *text, const char *ending)
{
    buffer cell = {0};
    escape_append_cell(&cell, text, ending);
    for (const char *at = buffer_text(&cell); *at; at++) {
        buffer_append(line, at, 1);
        if (*at != ';')
            continue;
        char next = at[1 + strspn(at + 1, " \"")];
        buffer_puts(line, next && strchr("=+-@", next) ? "'" : "");
    }
    buffer_free(&cell);
}

/* Only users' text is marked: a change of -5.00 is a number, and should be one. */
static void print_csv(const baton_entry *entry)
{
    buffer line = {0};
    buffer_printf(&line, "%" PRIu64 ",%s,%s,%s,%s,%s,%s,", entry->seq,
                  time_format(entry->unix_ms).text, baton_operation_name(entry->operation),
                  outcome_name(entry->status), entry->amount, entry->change, entry->balance);
    append_text(&line, entry->other, ",");
    append_text(&line, entry->key, ",");
    buffer_printf(&line, "%.0" PRIu32 ",", entry->leg);
    append_text(&line, entry->original, ",");
    append_text(&line, entry->memo, "");
    puts(buffer_text(&line));
    buffer_free(&line);
}

static void add_note(text_table *table, const baton_entry *entry)
{
    const char *between = entry->memo[0] ? ": " : "";
    if (entry->original[0])
        text_table_cell(table, "refund of %s%s%s", entry->original, between, entry->memo);
    else if (entry->leg > 0)
        text_table_cell(table, "leg %" PRIu32 "%s%s", entry->leg, between, entry->memo);
    else
        text_table_cell(table, "%s", entry->memo);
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
    if (list->csv_header) {
        print_csv(entry);
        return 0;
    }
    time_text time = time_format(entry->unix_ms);
    const char *cells[] = {seq.text,
                           time.text,
                           baton_operation_name(entry->operation),
                           outcome_name(entry->status),
                           entry->amount,
                           entry->change,
                           entry->balance,
                           entry->other,
                           entry->key};
    for (size_t i = 0; i < COUNT_OF(cells); i++)
        text_table_cell(&list->table, "%s", cells[i]);
    add_note(&list->table, entry);
    return 0;
}

static int run(invocation *call)
{
    listing list = {.name = "entries",
                    .headings = "SEQ|TIME|OP|STATUS|AMOUNT|CHANGE|BALANCE|OTHER|KEY|NOTE",
                    .alignment = "rlllrrrllw",
                    .call = call};
    int64_t after = 0;
    bool reverse = false;
    bool csv = false;
    const char *since = NULL;
    const char *until = NULL;
    const option options[] = {
        {"reverse", 'r', OPTION_FLAG, &reverse, NULL, "newest first", 0, 0},
        {"after", 0, OPTION_NUMBER, &after, "SEQ", "go on from this entry", 0, INT64_MAX},
        {"since", 0, OPTION_TEXT, (void *)&since, "WHEN",
         "from this day or time on, as 2026-06-01 or 2026-06-01T09:00+02:00; UTC by default", 0, 0},
        {"until", 0, OPTION_TEXT, (void *)&until, "WHEN",
         "to the end of this day, or up to this time", 0, 0},
        {"csv", 0, OPTION_FLAG, &csv, NULL, "as CSV that is safe to open in a spreadsheet", 0, 0},
        listing_limit_option(&list),
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    period span;
    failure why;
    if (!period_parse(since, until, &span, &why))
        return invocation_usage_error(call, "%s", why.text);
    if (csv && call->json)
        return invocation_usage_error(call, "--csv does not go with --json");
    list.csv_header = csv ? CSV_HEADER : NULL;
    return listing_end(&list, baton_account_history_between(call->client, call->words[0],
                                                            span.since_unix_ms, span.until_unix_ms,
                                                            (uint64_t)after, reverse, show, &list));
}

const verb verb_account_history = {
    .name = "account history",
    .usage = "ACCOUNT",
    .summary = "Show an account's journal, refusals included.",
    .example = "baton account history alice --reverse --limit 10",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};

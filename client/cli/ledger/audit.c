#include <inttypes.h>
#include <string.h>

#include "client/cli/kit/output.h"
#include "client/cli/ledger/verbs.h"

static int add_json(void *lists, const baton_mismatch *found)
{
    json_object *object = json_add_object(((json_object **)lists)[found->key ? 1 : 0]);
    json_set_text(object, "account", found->account);
    if (found->key) {
        json_set_text(object, "key", found->key);
        json_set_text(object, "problem", found->problem);
        return 0;
    }
    json_set_text(object, "balance", found->balance);
    json_set_text(object, "journal_balance", found->journal_balance);
    json_set_text(object, "held", found->held);
    json_set_text(object, "journal_held", found->journal_held);
    json_set_text(object, "open_holds", found->open_holds);
    json_set_number(object, "entries", found->entries);
    json_set_number(object, "journal_entries", found->journal_entries);
    return 0;
}

static int add_row(void *table, const baton_mismatch *found)
{
    if (found->key) {
        say("the job '%s', on the account '%s': %s", found->key, found->account, found->problem);
        return 0;
    }
    const char *cells[] = {found->account, found->balance,      found->journal_balance,
                           found->held,    found->journal_held, found->open_holds};
    for (size_t i = 0; i < COUNT_OF(cells); i++)
        text_table_cell(table, "%s", cells[i] ? cells[i] : "missing");
    text_table_cell(table, "%" PRId64, found->entries);
    text_table_cell(table, "%" PRId64, found->journal_entries);
    return 0;
}

static baton_status audit_as_json(baton_client *client, int64_t wait_ms, baton_audit_result *result)
{
    json_object *lists[] = {json_object_new_array(), json_object_new_array()};
    baton_status status = baton_audit(client, wait_ms, add_json, (void *)lists, result);
    if (status != BATON_OK) {
        json_object_put(lists[0]);
        json_object_put(lists[1]);
        return status;
    }
    json_object *document = json_object_new_object();
    json_set_flag(document, "ok", result->mismatches == 0);
    json_set_number(document, "accounts", (int64_t)result->accounts);
    json_set_number(document, "mismatches", (int64_t)result->mismatches);
    json_set_value(document, "details", lists[0]);
    if (json_object_array_length(lists[1]) > 0)
        json_set_value(document, "jobs", json_object_get(lists[1]));
    json_object_put(lists[1]);
    json_print(document);
    return status;
}

static baton_status audit_as_text(baton_client *client, int64_t wait_ms, baton_audit_result *result)
{
    text_table table = text_table_start(
        "ACCOUNT|BALANCE|BY JOURNAL|HELD|BY JOURNAL|OPEN HOLDS|ENTRIES|IN JOURNAL", "lrrrrrrr");
    baton_status status = baton_audit(client, wait_ms, add_row, &table, result);
    if (table.cells.count > strlen(table.alignment)) /* it has more than its headings */
        text_table_print(&table, stdout);
    else
        text_list_free(&table.cells);
    if (status == BATON_OK)
        printf("%s: %" PRIu64 " account%s checked against the journal, %" PRIu64 " mismatch%s\n",
               result->mismatches ? "FAILED" : "ok", result->accounts,
               result->accounts == 1 ? "" : "s", result->mismatches,
               result->mismatches == 1 ? "" : "es");
    return status;
}

static int run(invocation *call)
{
    int64_t wait_ms = 0;
    const option options[] = {
        {"wait", 'w', OPTION_DURATION, &wait_ms, "D", "give up after this long (default 10m)", 0,
         0},
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    baton_audit_result result = {.size = sizeof result};
    baton_status status = call->json ? audit_as_json(call->client, wait_ms, &result)
                                     : audit_as_text(call->client, wait_ms, &result);
    /* Exit 1 is kept for a ledger that is wrong. */
    if (status == BATON_TIMEOUT)
        return invocation_fail(call, EXIT_UNAVAILABLE, "the audit did not finish: %s; raise --wait",
                               baton_last_error());
    if (status != BATON_OK)
        return invocation_refused(call, status);
    if (!result.counted_entries)
        complain("warning: this daemon is too old to look for rows that are missing from the "
                 "journal; name an upgraded one in --servers");
    return result.mismatches ? EXIT_REFUSED : EXIT_DONE;
}

const verb verb_audit = {
    .name = "audit",
    .usage = "",
    .summary = "Check every balance against the journal.",
    .example = "baton audit",
    .run = run,
    .least_words = 0,
    .most_words = 0,
};

#include "client/cli/ledger/listing.h"
#include "client/cli/ledger/submission/record.h"
#include "client/cli/ledger/verbs.h"
#include "proto/bytes.h"

/* Returns true if another page follows. */
static bool show_page(listing *list, const Baton__Submissions *page)
{
    for (size_t i = 0; i < page->n_submissions; i++) {
        const Baton__Submission *record = page->submissions[i];
        char name[NAME_SIZE];
        if (!listing_next(list,
                          name_printable(name, sizeof name, record->name.data, record->name.len)))
            return false;
        if (list->call->json)
            listing_print(list, record_to_json(record));
        else
            record_add_row(&list->table, record);
    }
    return page->more && page->n_submissions > 0;
}

static int run(invocation *call)
{
    listing list = {
        .name = "jobs", .headings = RECORD_HEADINGS, .alignment = RECORD_ALIGNMENT, .call = call};
    const char *after = NULL;
    const option options[] = {
        {"after", 0, OPTION_TEXT, (void *)&after, "NAME", "start after this name", 0, 0},
        listing_limit_option(&list),
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    Baton__Page page = BATON__PAGE__INIT;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_LIST_SUBMISSIONS;
    body.list_submissions = &page;

    baton_status status = BATON_OK;
    for (bool more = true; more; after = list.last) {
        Baton__Reply *reply = NULL;
        page.after = bytes_of(after);
        status = ledger_call_run(call->client, &body,
                                 &(call_options){.timeout_ms = LEDGER_DEFAULT_WAIT_MS},
                                 BATON__LEDGER_REPLY__BODY_SUBMISSIONS, &reply);
        more = status == BATON_OK && show_page(&list, reply->ledger->submissions);
        call_free_reply(reply);
    }
    return listing_end(&list, status);
}

const verb verb_job_list = {
    .name = "job list",
    .usage = "",
    .summary = "Show the detached submissions, by name.",
    .example = "baton job list",
    .run = run,
    .least_words = 0,
    .most_words = 0,
};

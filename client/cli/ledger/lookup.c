#include <string.h>

#include "client/cli/kit/output.h"
#include "client/cli/kit/screen.h"
#include "client/cli/ledger/legs.h"
#include "client/cli/ledger/verbs.h"
#include "client/lib/ledger_records.h"
#include "common/display.h"
#include "proto/json/ledger.h"

static void print_member(const char *name, const char *value)
{
    char lead[32];
    snprintf(lead, sizeof lead, "%-15s ", name);
    buffer shown = {0};
    display_append_line(&shown, value);
    bool is_prose = strcmp(name, "memo") == 0;
    screen_print_wrapped(stdout, is_prose ? screen_width(stdout) : 0, lead, buffer_text(&shown));
    buffer_free(&shown);
}

/* A line for each member of the JSON, so that the two say the same. */
static void print_text(json_object *document, const Baton__JobRecord *record)
{
    for (struct lh_entry *each = json_object_get_object(document)->head; each; each = each->next) {
        if (strcmp(each->k, "legs") != 0)
            print_member(each->k, json_object_get_string((json_object *)each->v));
    }
    json_object_put(document);
    if (record->n_legs > 0) {
        puts("");
        legs_print(record->legs, record->n_legs);
    }
}

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call))
        return call->exit_code;
    Baton__Reply *reply = NULL;
    baton_status status = ledger_lookup(call->client, call->words[0], &reply);
    if (status == BATON_OK) {
        json_object *document = json_document();
        job_record_to_json(document, reply->ledger->record);
        if (call->json)
            json_print(document);
        else
            print_text(document, reply->ledger->record);
    }
    call_free_reply(reply);
    /* Exit 1 is kept for a key that has no job. */
    if (status == BATON_TIMEOUT || status == BATON_LIMIT)
        return invocation_fail(call, EXIT_UNAVAILABLE, "%s", baton_last_error());
    return status == BATON_OK ? EXIT_DONE : invocation_refused(call, status);
}

const verb verb_lookup = {
    .name = "lookup",
    .usage = "KEY",
    .summary = "Show what became of a job, without sending it; exits 1 if there is none.",
    .example = "baton lookup order-17",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};

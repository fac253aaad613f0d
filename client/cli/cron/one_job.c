#include "client/cli/cron/one_job.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/cron/cron_call.h"
#include "client/cli/lock/view.h"
#include "proto/json/runs.h"

failure job_describe_unknown(baton_client *client, const char *name)
{
    failure why;
    fail(&why, "no run of '%s' is recorded; 'baton runs' lists the jobs", name);
    Baton__Reply *reply = NULL;
    baton_status status =
        cron_read_runs(client, NULL, (Baton__CronHistory)BATON__CRON_HISTORY__INIT, &reply);
    size_t nearest = MIN(3, strlen(name));
    for (size_t i = 0; status == BATON_OK && i < reply->cron->n_runs; i++) {
        printable other = printable_of(reply->cron->runs[i]->name);
        size_t distance = name_distance(name, other.text);
        if (distance < nearest)
            fail(&why, "no run of '%s' is recorded; did you mean '%s'?", name, other.text);
        nearest = MIN(nearest, distance);
    }
    call_free_reply(reply);
    return why;
}

/* With BATON_OK, `*reply` has exactly that run. */
static baton_status read_run(baton_client *client, const char *name, uint64_t token, bool with_tail,
                             Baton__Reply **reply)
{
    Baton__CronHistory page = BATON__CRON_HISTORY__INIT;
    page.limit = 1;
    page.before_token = token ? token + 1 : 0;
    page.with_tail = with_tail;
    baton_status status = cron_read_runs(client, name, page, reply);
    if (status != BATON_OK)
        return status;
    const Baton__CronReply *answer = (*reply)->cron;
    if (token && (answer->n_runs == 0 || answer->runs[0]->token != token))
        return call_error(BATON_NOT_FOUND, "no run of '%s' has the token %" PRIu64, name, token);
    if (answer->n_runs == 0)
        return call_error(BATON_NOT_FOUND, "%s", job_describe_unknown(client, name).text);
    if (!answer->detailed)
        return call_error(BATON_UNAVAILABLE, "a daemon of 0.1.0 cannot do that; upgrade batond");
    return BATON_OK;
}

static void print_output(const invocation *call, const Baton__CronRun *run)
{
    const Baton__CronOutput *output = run->output;
    buffer text = output_as_text(output->tail);
    if (call->json) {
        json_object *document = json_document();
        output_to_json(document, run);
        json_print(document);
    } else if (isatty(STDOUT_FILENO)) {
        fputs(buffer_text(&text), stdout);
    } else if (output->tail.len > 0) {
        fwrite(output->tail.data, 1, output->tail.len, stdout);
    }
    buffer_free(&text);
    fflush(stdout);
    if (!call->json && output->total_bytes > output->tail.len)
        complain("these are the last %zu of %" PRIu64 " bytes", output->tail.len,
                 output->total_bytes);
    if (!call->json && run->ended_us == 0)
        complain("the run has no recorded end, so it may have written more");
}

int job_show_output(const invocation *call, const char *name, uint64_t token)
{
    Baton__Reply *reply = NULL;
    baton_status status = read_run(call->client, name, token, true, &reply);
    const Baton__CronRun *run = status == BATON_OK ? reply->cron->runs[0] : NULL;
    if (run && run->output)
        print_output(call, run);
    else if (run)
        status = call_error(BATON_NOT_FOUND,
                            "no output of the run %" PRIu64 " is kept; that takes 'baton cron "
                            "--keep-output', and lasts for as many runs as cron.outputs says",
                            run->token);
    call_free_reply(reply);
    return status == BATON_OK ? EXIT_DONE : invocation_refused(call, status);
}

/* Its record is what tells the next firing to stay away, and its end would have nowhere to go. */
static baton_status refuse_if_running(baton_client *client, const char *name,
                                      const Baton__CronRun *run)
{
    bool held = false;
    bool recovering = false;
    baton_status status =
        run->ended_us ? BATON_OK : inspect_is_held(client, name, run->token, &held, &recovering);
    if (status != BATON_OK || (!held && !recovering))
        return status;
    return call_error(BATON_BUSY,
                      "'%s' %s running on %s; let it end, or stop it with 'baton lock break'", name,
                      held ? "is" : "may be", printable_of(run->host).text);
}

static baton_status delete_records(baton_client *client, const char *name, uint64_t last_token)
{
    Baton__CronForget forget = BATON__CRON_FORGET__INIT;
    forget.last_token = last_token;
    Baton__CronRequest request = cron_request(name, BATON__CRON_REQUEST__BODY_FORGET);
    request.forget = &forget;
    baton_status status = BATON_OK;
    for (bool more = true; more;) {
        Baton__Reply *reply = NULL;
        status = cron_call(client, &request, &(call_options){.changes_state = true}, &reply);
        more = status == BATON_OK && reply->cron->more;
        call_free_reply(reply);
    }
    return status == BATON_NOT_FOUND ? BATON_OK : status; /* an earlier try has done it */
}

int job_forget(const invocation *call, const char *name)
{
    Baton__Reply *reply = NULL;
    baton_status status = read_run(call->client, name, 0, false, &reply);
    if (status == BATON_OK)
        status = refuse_if_running(call->client, name, reply->cron->runs[0]);
    if (status == BATON_OK)
        status = delete_records(call->client, name, reply->cron->runs[0]->token);
    call_free_reply(reply);
    if (status != BATON_OK)
        return invocation_refused(call, status);
    if (call->json) {
        json_object *document = json_document();
        json_set_text(document, "status", "ok");
        json_set_text(document, "name", name);
        json_print(document);
    } else {
        say("forgot %s", name);
    }
    return EXIT_DONE;
}

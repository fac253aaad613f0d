/* baton runs: the history of a cron job, or the latest run of each. */
#include <inttypes.h>

#include "client/cli/cron/cron_call.h"
#include "client/cli/cron/one_job.h"
#include "client/cli/lock/view.h"
#include "client/cli/verbs.h"
#include "common/duration.h"
#include "proto/json/runs.h"

enum { DEFAULT_LIMIT = 50, PAGE_RUNS = 500 };

typedef struct {
    invocation *call;
    const char *name; /* NULL: all jobs */
    int64_t left;
    int64_t expect_within_ms;

    json_object *runs;
    text_table table;
    printable last_name;
    uint64_t last_token;
    bool unmet; /* --expect-within */
} history;

/* A run without an end is lost if its lock is gone, and it still has no end after that was seen. */
static bool has_vanished(const history *self, const Baton__CronRun *run)
{
    printable name = printable_of(run->name);
    bool held = false;
    bool recovering = false;
    if (inspect_is_held(self->call->client, name.text, run->token, &held, &recovering) !=
            BATON_OK ||
        held || recovering)
        return false;
    Baton__CronHistory page = BATON__CRON_HISTORY__INIT;
    page.limit = 1;
    page.before_token = run->token + 1;
    Baton__Reply *reply = NULL;
    bool vanished = cron_read_runs(self->call->client, name.text, page, &reply) == BATON_OK &&
                    reply->cron->n_runs == 1 && reply->cron->runs[0]->ended_us == 0;
    call_free_reply(reply);
    return vanished;
}

static void check_success(history *self, const Baton__CronRun *run, int64_t now_us)
{
    const char *name = self->last_name.text;
    int64_t age_ms = (now_us - (int64_t)run->last_success_us) / 1000;
    bool misdated = cron_is_future((int64_t)run->last_success_us, now_us);
    bool checked = self->expect_within_ms >= 0;
    bool unmet =
        checked && (run->last_success_us == 0 || misdated || age_ms > self->expect_within_ms);
    self->unmet = self->unmet || unmet;
    if (misdated || run->misdated)
        complain("%s has a run that was dated in the future, which does not count; the database's "
                 "clock is "
                 "or was wrong",
                 name);
    if ((run->last_success_us == 0 || misdated) && (unmet || run->overdue))
        complain("%s has never succeeded", name);
    else if (unmet || run->overdue)
        complain("%s%s last succeeded %s ago, which is more than %s", name,
                 unmet ? "" : " is overdue: it", duration_format_roughly(age_ms).text,
                 duration_format(unmet ? self->expect_within_ms : (int64_t)run->every_ms).text);
}

/* `absent` stands for null. */
static const char *text_in(json_object *row, const char *key, const char *absent)
{
    json_object *value = json_object_object_get(row, key);
    return value ? json_object_get_string(value) : absent;
}

static void add_skips(history *self, const Baton__CronRun *run)
{
    buffer cell = {0};
    for (size_t i = 0; i < MIN(run->n_skips, (size_t)CRON_SKIP_REASONS); i++) {
        if (run->skips[i] > 0)
            buffer_printf(&cell, "%s%s=%" PRIu64, cell.size ? "," : "", cron_skip_name(i),
                          run->skips[i]);
    }
    text_table_cell(&self->table, "%s", cell.size ? buffer_text(&cell) : "-");
    buffer_free(&cell);
}

static void add_run(history *self, const Baton__CronRun *run, uint64_t now_us)
{
    bool first_of_job = !self->name || self->last_token == 0;
    self->last_name = printable_of(run->name);
    self->last_token = run->token;
    if (first_of_job)
        check_success(self, run, (int64_t)now_us);
    json_object *row = run_to_json(
        self->runs, run, run->state == BATON__RUN_STATE__RUN_RUNNING && has_vanished(self, run));

    static const char *const leading[] = {"name", "started", "host", "state"};
    for (size_t i = 0; i < COUNT_OF(leading); i++)
        text_table_cell(&self->table, "%s", text_in(row, leading[i], "-"));
    json_object *took = json_object_object_get(row, "duration_ms");
    text_table_cell(&self->table, "%s",
                    took ? duration_format_roughly(json_object_get_int64(took)).text : "-");
    text_table_cell(&self->table, "%s", text_in(row, "exit_status", "-"));
    text_table_cell(&self->table, "%" PRIu64, run->token);
    add_skips(self, run);
    const char *detail = text_in(row, "detail", "");
    text_table_cell(&self->table, "%s%s%s", text_in(row, "reason", "-"), *detail ? ": " : "",
                    detail);
}

static baton_status read_all(history *self)
{
    baton_status status = BATON_OK;
    for (bool more = true; more && self->left > 0;) {
        Baton__CronHistory page = BATON__CRON_HISTORY__INIT;
        page.limit = (uint32_t)MIN(self->left, PAGE_RUNS);
        page.before_token = self->last_token;
        page.after_name = bytes_of(self->last_name.text);
        Baton__Reply *reply = NULL;
        status = cron_read_runs(self->call->client, self->name, page, &reply);
        size_t count = status == BATON_OK ? reply->cron->n_runs : 0;
        for (size_t i = 0; i < count; i++)
            add_run(self, reply->cron->runs[i], reply->cron->now_us);
        call_free_reply(reply);
        self->left -= (int64_t)count;
        more = count == page.limit;
    }
    return status;
}

static int list_runs(history *self)
{
    const invocation *call = self->call;
    self->left = !self->name ? INT64_MAX : self->left ? self->left : DEFAULT_LIMIT;
    json_object *document = json_object_new_object();
    self->runs = json_set_list(document, "runs");
    self->table =
        text_table_start("JOB|STARTED|HOST|STATE|TOOK|EXIT|TOKEN|SKIPS|REASON", "llllrrrlw");
    baton_status status = read_all(self);
    if (status != BATON_OK) {
        json_object_put(document);
        text_list_free(&self->table.cells);
        return invocation_refused(call, status);
    }
    bool checked = self->expect_within_ms >= 0;
    self->unmet = self->unmet || (checked && self->last_token == 0);
    if (self->last_token == 0 && self->name)
        complain("%s", job_describe_unknown(call->client, self->name).text);
    else if (self->last_token == 0 && checked)
        complain("no run of any job is recorded");
    if (checked)
        json_set_flag(document, "ok", !self->unmet);
    output_either(call->json, document, &self->table);
    return self->unmet ? EXIT_REFUSED : EXIT_DONE;
}

static int run(invocation *call)
{
    history self = {.call = call, .expect_within_ms = -1};
    bool output = false;
    bool forget = false;
    int64_t token = 0;
    const option options[] = {
        {"expect-within", 0, OPTION_DURATION, &self.expect_within_ms, "D",
         "exit 1 unless the job (or every job) succeeded within D", 0, 0},
        {"limit", 0, OPTION_NUMBER, &self.left, "N", "show at most N of a job's runs (50)", 1,
         INT64_MAX},
        {"output", 0, OPTION_FLAG, &output, NULL, "print the output that the latest run kept", 0,
         0},
        {"token", 0, OPTION_NUMBER, &token, "T", "with --output: of the run with this token", 1,
         INT64_MAX},
        {"forget", 0, OPTION_FLAG, &forget, NULL, "delete the job's records, and so its metrics", 0,
         0},
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    self.name = call->words[0];
    if (self.name && !*self.name)
        return invocation_usage_error(call, "the job name is empty");
    if (token && !output)
        return invocation_usage_error(call, "--token goes with --output");
    if (output + forget + (self.left || self.expect_within_ms >= 0) > 1)
        return invocation_usage_error(call, "%s goes with no other option of this verb",
                                      forget ? "--forget" : "--output, apart from --token,");
    if ((output || forget) && !self.name)
        return invocation_usage_error(call, "%s needs a job's name",
                                      output ? "--output" : "--forget");
    if (output)
        return job_show_output(call, self.name, (uint64_t)token);
    return forget ? job_forget(call, self.name) : list_runs(&self);
}

const verb verb_runs = {
    .name = "runs",
    .usage = "[NAME]",
    .summary = "Show a cron job's runs, or the latest run of each job.",
    .example = "baton runs nightly",
    .run = run,
    .most_words = 1,
};

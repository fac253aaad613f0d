/* check the file -> check it against the accounts -> bind its name -> apply it, or store it */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "client/cli/ledger/file/load.h"
#include "client/cli/ledger/submission/dry_run.h"
#include "client/cli/ledger/submission/last_words.h"
#include "client/cli/ledger/submission/notes.h"
#include "client/cli/ledger/submission/record.h"
#include "client/cli/ledger/submission/report.h"
#include "client/cli/ledger/verbs.h"
#include "proto/bytes.h"

enum { DEFAULT_WAIT_MS = 30000, COURTESY_WAIT_MS = 1000, DIGEST_BYTES_IN_NAME = 12 };

typedef struct {
    invocation *call;
    const char *path;
    job_file_options reading;
    const char *decimal;
    text_list columns;
    text_list ops;
    const char *results_path;
    bool dry_run;
    bool detach;
    bool resume;
    int64_t wait_ms;

    job_file file;
    survey survey;
    forecast outlook;
    results_file results;
} submission;

/* Before any row is sent, "unknown" and "timeout" both mean that nothing was done. */
static int fail_before_rows(const submission *self, baton_status status)
{
    if (!status_is_passing(status))
        return invocation_refused(self->call, status);
    return invocation_fail(self->call, EXIT_UNAVAILABLE, "%s; no row was sent", baton_last_error());
}

/* Returns 0 if they are open, or not wanted. */
static int open_results(submission *self, sender *run)
{
    const char *path = self->results_path;
    if (!path || run->results)
        return 0;
    if (!results_open(&self->results, path, &self->file.intake))
        return invocation_fail(self->call, EXIT_OUTPUT, "cannot write %s: %s; no row was sent",
                               path, strerror(self->results.error));
    run->results = &self->results;
    return 0;
}

static bool close_results(sender *run)
{
    bool written = !run->results || results_close(run->results);
    run->results = NULL;
    return written;
}

static int apply(submission *self, sender *run)
{
    int code = open_results(self, run);
    if (code)
        return code;
    baton_status status = sender_apply(run);
    bool written = close_results(run);
    code = report_applied(run, status, baton_last_error());
    if (written)
        return code;
    complain("cannot write %s: %s; the rows were sent all the same, and running the file again "
             "gives their outcomes",
             self->results_path, strerror(self->results.error));
    return status == BATON_OK ? EXIT_OUTPUT : code;
}

static int store(const submission *self, sender *run)
{
    baton_status status = sender_upload(run);
    if (status != BATON_OK)
        return invocation_fail(self->call,
                               status == BATON_TIMEOUT ? EXIT_UNAVAILABLE : exit_code_for(status),
                               "%s; the job starts only once all its rows are stored, so run the "
                               "same command again",
                               baton_last_error());
    record_print(self->call, sender_submission(run));
    if (sender_is_cancelled(run))
        return EXIT_REFUSED;
    buffer name = shell_word(run->name);
    if (!self->call->json)
        complain("follow it with: baton job wait %s%s", run->name[0] == '-' ? "-- " : "",
                 buffer_text(&name));
    buffer_free(&name);
    return EXIT_DONE;
}

static int refuse_cancelled(const submission *self, const sender *run)
{
    bool stopping = record_is(sender_submission(run), "cancelling");
    return invocation_fail(self->call, EXIT_BAD_DATA,
                           "the job '%s' %s cancelled; nothing was done. To apply the rest of its "
                           "rows after all, run this with --resume%s",
                           run->name, stopping ? "is being" : "was",
                           stopping ? ", once `baton job show` says cancelled" : "");
}

static int refuse_new_name(const submission *self, const sender *run)
{
    const Baton__Submission *twin = sender_submission(run)->twin;
    failure hint = {"`baton job list` has the names"};
    if (twin)
        fail(&hint, "the same rows were submitted as the job '%s'", printable_of(twin->name).text);
    return invocation_fail(self->call, EXIT_BAD_DATA,
                           "there is no job '%s' to resume, and nothing was done; %s", run->name,
                           hint.text);
}

/* Finds what would stop the job after its name is bound, or its cancellation taken back, such as a
 * daemon that does not know all its rows. Returns 0 if there is nothing. */
static int look_ahead(submission *self, sender *run)
{
    if (!self->resume && self->file.intake.legs + self->file.intake.openings == 0)
        return 0;
    baton_status status = sender_check(run, self->detach);
    if (status == BATON_CONFLICT)
        return report_name_taken(self->call, run);
    if (status != BATON_OK)
        return fail_before_rows(self, status);
    if (self->resume && sender_submission(run)->is_new)
        return refuse_new_name(self, run);
    return self->resume && !self->dry_run ? open_results(self, run) : 0;
}

static int carry_out(submission *self, sender *run)
{
    int code = look_ahead(self, run);
    if (code)
        return code;
    baton_status status =
        self->dry_run ? sender_check(run, self->detach) : sender_open(run, self->detach);
    if (self->dry_run && status == BATON_INVALID) /* a daemon of release 0.1.0 */
        self->outlook.blind = true;
    else if (status == BATON_CONFLICT)
        return report_name_taken(self->call, run);
    else if (status != BATON_OK)
        return fail_before_rows(self, status);
    else
        report_earlier_runs(run);
    if (sender_is_cancelled(run) && !self->dry_run)
        return refuse_cancelled(self, run);
    if (sender_is_cancelled(run) && !self->resume)
        complain("note: the job was cancelled, so a real run needs --resume");
    if (self->dry_run)
        return dry_run_report(self->call, run, &self->outlook);
    return self->detach ? store(self, run) : apply(self, run);
}

static int send_rows(submission *self)
{
    /* A file with keys of its own needs no name, but one lets a second run tell of the first. */
    buffer made_up = {0};
    buffer_puts(&made_up, "file-");
    buffer_hex(&made_up, self->survey.digest, DIGEST_BYTES_IN_NAME);
    sender run = {.client = self->call->client,
                  .file = &self->file,
                  .survey = &self->survey,
                  .name = self->reading.name ? self->reading.name : buffer_text(&made_up),
                  .wait_ms = self->wait_ms,
                  .json = self->call->json,
                  .resume = self->resume};
    int code = carry_out(self, &run);
    close_results(&run);
    sender_free(&run);
    buffer_free(&made_up);
    return code;
}

static int check_and_send(submission *self)
{
    job_file *file = &self->file;
    bool faulty = file->faults.count > 0;
    if (!faulty && !self->dry_run && file->intake.keyless.count > 0 && !self->reading.name)
        return invocation_usage_error(self->call,
                                      "%s has no keys, so it needs --job NAME: a name for this "
                                      "batch alone, by which a second run charges nobody twice",
                                      self->path);
    if (!invocation_connect(self->call))
        return self->call->exit_code;

    /* For a file that is refused anyway, a daemon only makes the list of faults complete. */
    baton_status status = BATON_OK;
    int64_t wait_ms = MIN(self->wait_ms, faulty ? COURTESY_WAIT_MS : LEDGER_DEFAULT_WAIT_MS);
    if (file->amounts_known)
        status = survey_take(&self->survey, file, self->dry_run ? &self->outlook : NULL,
                             self->call->client, wait_ms);
    if (file->faults.count > 0)
        return report_faults(self->call, self->path, file);
    if (status != BATON_OK)
        return fail_before_rows(self, status);
    notes_print(file, &self->survey);
    return send_rows(self);
}

static int load(submission *self, FILE *input)
{
    struct stat source;
    struct stat target;
    if (fstat(fileno(input), &source) != 0 || S_ISDIR(source.st_mode))
        return invocation_usage_error(self->call, "%s is not a file of jobs", self->path);
    if (self->results_path && stat(self->results_path, &target) == 0 && S_ISREG(target.st_mode) &&
        source.st_dev == target.st_dev && source.st_ino == target.st_ino)
        return invocation_usage_error(self->call, "--results would overwrite the file of jobs");

    failure why;
    int code = load_job_file(&self->file, input, self->reading, &why)
                   ? check_and_send(self)
                   : invocation_fail(self->call, EXIT_SYSTEM, "%s; nothing was done", why.text);
    job_file_close(&self->file);
    return code;
}

static bool check_options(submission *self, failure *why)
{
    const char *name = self->reading.name;
    const char *problem = name ? name_fault(name, strlen(name)) : NULL;
    if (problem)
        return fail(why, "the job's name %s", problem);
    if (name && strlen(name) > JOB_NAME_MAX_BYTES)
        return fail(why, "a job's name has at most %d bytes", JOB_NAME_MAX_BYTES);
    if (self->decimal && strcmp(self->decimal, ".") != 0 && strcmp(self->decimal, ",") != 0)
        return fail(why, "--decimal takes . or ,");
    if (self->detach && self->results_path)
        return fail(why, "--results does not go with --detach; once the job is done, submit the "
                         "same file again with --results, which applies nothing twice");
    for (size_t i = 0; i < self->columns.count; i++) {
        if (!options_add_column(&self->reading, self->columns.items[i], why))
            return false;
    }
    for (size_t i = 0; i < self->ops.count; i++) {
        if (!options_add_op(&self->reading, self->ops.items[i], why))
            return false;
    }
    if (self->decimal)
        self->reading.decimal_mark = self->decimal[0];
    return self->wait_ms > 0 || fail(why, "--wait must be more than 0");
}

static int open_and_load(submission *self)
{
    invocation *call = self->call;
    failure why;
    if (!check_options(self, &why))
        return invocation_usage_error(call, "%s", why.text);
    last_words_arm(call->json);
    bool piped = strcmp(call->words[0], "-") == 0;
    self->path = piped ? "standard input" : call->words[0];
    FILE *input = piped ? stdin : fopen(self->path, "re");
    if (!input)
        return invocation_fail(call, EXIT_USAGE, "cannot read %s: %s", self->path, strerror(errno));
    int code = load(self, input);
    last_words_hold();
    if (!piped)
        fclose(input);
    return code;
}

static int run(invocation *call)
{
    submission self = {.call = call, .wait_ms = DEFAULT_WAIT_MS};
    const option options[] = {
        {"job", 0, OPTION_TEXT, (void *)&self.reading.name, "NAME",
         "a name for this batch; rows without a key get one from it", 0, 0},
        {"results", 0, OPTION_TEXT, (void *)&self.results_path, "FILE",
         "write each row's outcome there, as CSV", 0, 0},
        {"dry-run", 0, OPTION_FLAG, &self.dry_run, NULL, "only check the file and print its totals",
         0, 0},
        {"detach", 0, OPTION_FLAG, &self.detach, NULL, "store the rows for the daemons, and return",
         0, 0},
        {"resume", 0, OPTION_FLAG, &self.resume, NULL, "go on with a job that was cancelled", 0, 0},
        {"column", 0, OPTION_LIST, &self.columns, "FIELD=HEADING",
         "take that column for account, amount, key, op, to, multi or scale", 0, 0},
        {"ignore", 0, OPTION_LIST, &self.reading.ignored, "HEADING",
         "that column changes nothing, whatever it holds", 0, 0},
        {"op", 0, OPTION_LIST, &self.ops, "[WORD=]OP",
         "the operation of rows that name none, or that name it WORD", 0, 0},
        {"no-totals", 0, OPTION_FLAG, &self.reading.no_totals, NULL,
         "every row is a job, even one that looks like a total", 0, 0},
        {"decimal", 0, OPTION_TEXT, (void *)&self.decimal, ".|,",
         "the decimal mark, if the amounts do not show it", 0, 0},
        {"encoding", 0, OPTION_TEXT, (void *)&self.reading.encoding, "NAME",
         "if it is not UTF-8, UTF-16 or Windows-1252", 0, 0},
        {"wait", 'w', OPTION_DURATION, &self.wait_ms, "D",
         "give up after this long without progress (default 30s)", 0, 0},
        {0},
    };
    int code = invocation_parse(call, options) ? open_and_load(&self) : call->exit_code;
    text_list_free(&self.columns);
    text_list_free(&self.ops);
    text_list_free(&self.reading.ignored);
    return code;
}

const verb verb_submit = {
    .name = "submit",
    .usage = "FILE|-",
    .summary = "Apply a CSV, TSV or JSON file of jobs, each exactly once.",
    .example = "baton submit june.csv --job 2026-06 --dry-run\n"
               "baton submit june.csv --job 2026-06 --detach",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};

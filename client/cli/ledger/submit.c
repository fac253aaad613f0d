/* check the file -> check it against the accounts -> bind its name -> apply it, or store it */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "client/cli/ledger/submission/record.h"
#include "client/cli/ledger/submission/report.h"
#include "client/cli/ledger/submission/results.h"
#include "client/cli/ledger/verbs.h"

enum { DEFAULT_WAIT_MS = 30000, COURTESY_WAIT_MS = 1000, DIGEST_BYTES_IN_NAME = 12 };

typedef struct {
    invocation *call;
    const char *path;
    job_file_options reading;
    const char *decimal;
    const char *results_path;
    bool dry_run;
    bool detach;
    int64_t wait_ms;

    job_file file;
    survey survey;
} submission;

/* Before any row is sent, "unknown" and "timeout" both mean that nothing was done. */
static int fail_before_rows(const submission *self, baton_status status)
{
    if (!status_is_passing(status))
        return invocation_refused(self->call, status);
    return invocation_fail(self->call, EXIT_UNAVAILABLE, "%s; no row was sent", baton_last_error());
}

static int apply(const submission *self, sender *run)
{
    const char *path = self->results_path;
    if (path && !(run->results = fopen(path, "we")))
        return invocation_fail(self->call, EXIT_OUTPUT, "cannot write %s: %s; no row was sent",
                               path, strerror(errno));
    if (path)
        results_write_header(run->results);
    baton_status status = sender_apply(run);
    int code = report_applied(self->call, run, status, baton_last_error());
    if (!path)
        return code;
    bool damaged = ferror(run->results) != 0;
    if (fclose(run->results) == 0 && !damaged)
        return code;
    complain("cannot write %s: %s; the rows were sent all the same, and running the file again "
             "gives their outcomes",
             path, strerror(errno));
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
    if (!self->call->json)
        complain("follow it with: baton job wait '%s'", run->name);
    return EXIT_DONE;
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
                  .wait_ms = self->wait_ms};
    baton_status status = sender_open(&run, self->detach);
    int code = EXIT_DONE;
    if (status == BATON_OK) {
        report_first_run(&run);
        code = self->detach ? store(self, &run) : apply(self, &run);
    } else {
        code = status == BATON_CONFLICT ? report_name_taken(self->call, &run)
                                        : fail_before_rows(self, status);
    }
    sender_free(&run);
    buffer_free(&made_up);
    return code;
}

static int check_and_send(submission *self)
{
    job_file *file = &self->file;
    bool faulty = file->faults.count > 0;
    if (!faulty && !self->dry_run && file->intake.keyless > 0 && !self->reading.name)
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
        status = survey_take(&self->survey, file, self->call->client, wait_ms);
    if (file->faults.count > 0)
        return report_faults(self->call, self->path, &file->faults);
    if (status != BATON_OK)
        return fail_before_rows(self, status);
    report_notes(file, &self->survey);
    return self->dry_run ? report_dry_run(self->call, file, &self->survey) : send_rows(self);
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
    int code = job_file_load(&self->file, input, self->reading, &why)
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
    if (self->decimal)
        self->reading.decimal_mark = self->decimal[0];
    return self->wait_ms > 0 || fail(why, "--wait must be more than 0");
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
        {"decimal", 0, OPTION_TEXT, (void *)&self.decimal, ".|,",
         "the decimal mark, if the amounts do not show it", 0, 0},
        {"encoding", 0, OPTION_TEXT, (void *)&self.reading.encoding, "NAME",
         "if it is not UTF-8, UTF-16 or Windows-1252", 0, 0},
        {"wait", 'w', OPTION_DURATION, &self.wait_ms, "D",
         "give up after this long without progress (default 30s)", 0, 0},
        {0},
    };
    failure why;
    if (!invocation_parse(call, options))
        return call->exit_code;
    if (!check_options(&self, &why))
        return invocation_usage_error(call, "%s", why.text);

    bool piped = strcmp(call->words[0], "-") == 0;
    self.path = piped ? "standard input" : call->words[0];
    FILE *input = piped ? stdin : fopen(self.path, "re");
    if (!input)
        return invocation_fail(call, EXIT_USAGE, "cannot read %s: %s", self.path, strerror(errno));
    int code = load(&self, input);
    if (!piped)
        fclose(input);
    return code;
}

const verb verb_submit = {
    .name = "submit",
    .usage = "FILE|-",
    .summary = "Apply a CSV, TSV or JSON Lines file of jobs, each exactly once.",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};

#include "client/coordinator/report/publish.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/report/words.h"

option publish_html_option(const char **path)
{
    return (option){.name = "html",
                    .kind = OPTION_TEXT,
                    .target = path,
                    .value_name = "FILE",
                    .help = "also write the report as one self-contained page"};
}

bool publish_check_path(const char *path, failure *why)
{
    if (!path)
        return true;
    bool existed = access(path, F_OK) == 0;
    int file = open(path, O_WRONLY | O_CREAT | O_NONBLOCK | O_CLOEXEC, 0666);
    if (file < 0)
        return fail(why, "cannot write %s: %s", path, strerror(errno));
    close(file);
    if (!existed)
        unlink(path);
    return true;
}

static void put_quoted(buffer *line, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_=+.,:/@";
    if (*word && !word[strspn(word, plain)]) {
        buffer_printf(line, " %s", word);
        return;
    }
    buffer_puts(line, " '");
    for (const char *at = word; *at; at++)
        buffer_append(line, *at == '\'' ? "'\\''" : at, *at == '\'' ? 4 : 1);
    buffer_puts(line, "'");
}

static bool write_page(const report *self, const char *path)
{
    buffer page = {0};
    report_html(self, &page);
    FILE *file = fopen(path, "we");
    bool written = file && fputs(buffer_text(&page), file) >= 0;
    written = file && fclose(file) == 0 && written;
    if (written)
        complain("the report is in %s", path);
    else
        complain("cannot write %s: %s", path, strerror(errno));
    buffer_free(&page);
    return written;
}

/* Warns of jobs that failed. True if a strategy for real accounts was violated. */
static bool review(const study *results)
{
    bool violated = false;
    for (size_t i = 0; i < results->strategies.count; i++) {
        summary found = study_summary(results, i);
        violated = violated ||
                   (found.violated_runs && study_expects_correct(results, found.cell->strategy));
        if (found.worst->error) {
            char *name = words_cell(results, found.cell);
            complain("%s: some jobs failed, the first with: %s", name, found.worst->error);
            free(name);
        }
    }
    return violated;
}

int publish(const invocation *call, report *self, const char *html_path, json_object *extra)
{
    buffer command = {0};
    buffer_printf(&command, "baton %s", call->verb->name);
    for (char **word = call->arguments; *word; word++)
        put_quoted(&command, *word);
    self->command = buffer_text(&command);
    if (call->json) {
        json_object *document = report_json(self);
        for (struct lh_entry *each = extra ? json_object_get_object(extra)->head : NULL; each;
             each = each->next)
            json_object_object_add(document, each->k, json_object_get((json_object *)each->v));
        json_print(document);
    } else {
        report_print(self);
    }
    fflush(stdout);
    bool violated = review(self->results);
    bool written = !html_path || write_page(self, html_path);
    buffer_free(&command);
    self->command = NULL;
    if (violated)
        return EXIT_REFUSED;
    return written ? EXIT_DONE : EXIT_OUTPUT;
}

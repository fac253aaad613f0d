#include "proto/json/runs.h"

#include <stdlib.h>

#include "common/display.h"
#include "common/memory.h"
#include "proto/bytes.h"
#include "proto/cron.h"

static const char *state_of(const Baton__CronRun *run, bool vanished)
{
    if (run->state == BATON__RUN_STATE__RUN_RUNNING && !vanished)
        return "running";
    return run->state == BATON__RUN_STATE__RUN_SUCCEEDED ? "succeeded"
           : run->state == BATON__RUN_STATE__RUN_FAILED  ? "failed"
                                                         : "lost";
}

static void set_number_if(json_object *row, const char *key, bool known, int64_t number)
{
    if (known)
        json_set_number(row, key, number);
    else
        json_set_value(row, key, NULL);
}

json_object *run_to_json(json_object *list, const Baton__CronRun *run, bool vanished)
{
    const char *state = state_of(run, vanished);
    bool ended = run->ended_us != 0;
    json_object *row = json_add_object(list);
    json_set_text(row, "name", printable_of(run->name).text);
    json_set_text(row, "host", printable_of(run->host).text);
    json_set_text(row, "started", time_format((int64_t)(run->started_us / 1000)).text);
    json_set_text(row, "state", state);
    json_set_digits(row, "token", run->token);
    set_number_if(row, "duration_ms", ended,
                  MAX((int64_t)(run->ended_us - run->started_us) / 1000, 0));
    set_number_if(row, "exit_status", ended, run->exit_status);
    json_set_number(row, "late_ms", (int64_t)(run->late_us / 1000));
    set_number_if(row, "output_bytes", run->output != NULL,
                  run->output ? (int64_t)run->output->total_bytes : 0);
    set_number_if(row, "every_ms", run->every_ms != 0, (int64_t)run->every_ms);
    json_set_flag(row, "overdue", run->overdue);

    json_object *skips = json_document();
    for (size_t i = 0; i < CRON_SKIP_REASONS; i++)
        json_set_number(skips, cron_skip_name(i), i < run->n_skips ? (int64_t)run->skips[i] : 0);
    json_set_value(row, "skips", skips);
    bool is_gone = !ended && strcmp(state, "lost") == 0;
    printable reason = is_gone ? (printable){"vanished"} : printable_of(run->reason);
    printable detail = printable_of(run->detail);
    json_set_text(row, "reason", *reason.text ? reason.text : NULL);
    json_set_text(row, "detail", *detail.text ? detail.text : NULL);
    return row;
}

buffer output_as_text(ProtobufCBinaryData bytes)
{
    buffer plain = {0};
    char *piece = xcalloc(bytes.len + 1, 1);
    for (size_t start = 0, at = 0; at <= bytes.len && bytes.len > 0; at++) {
        if (at < bytes.len && !(bytes.data[at] && strchr("\n\r\t", bytes.data[at])))
            continue;
        display_append(&plain,
                       name_printable(piece, bytes.len + 1, bytes.data + start, at - start));
        buffer_append(&plain, bytes.data + at, at < bytes.len);
        start = at + 1;
    }
    free(piece);
    return plain;
}

void output_to_json(json_object *document, const Baton__CronRun *run)
{
    const Baton__CronOutput *output = run->output;
    buffer text = output_as_text(output->tail);
    json_set_text(document, "name", printable_of(run->name).text);
    json_set_text(document, "host", printable_of(run->host).text);
    json_set_digits(document, "token", run->token);
    json_set_text(document, "output", buffer_text(&text));
    json_set_number(document, "output_bytes", (int64_t)output->total_bytes);
    json_set_flag(document, "truncated", output->total_bytes > output->tail.len);
    json_set_flag(document, "ended", run->ended_us != 0);
    buffer_free(&text);
}

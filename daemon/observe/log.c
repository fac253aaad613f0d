#include "daemon/observe/log.h"

#include <json-c/json.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "common/clock.h"
#include "common/display.h"

static const char *const level_names[] = {"debug", "info", "warning", "error"};

enum { MOST_LINES_A_SECOND = 200, MOST_EVENTS = 64 };

typedef struct {
    const char *event;
    int64_t second;
    int64_t lines;
} tally;

/* Like standard error itself, the log is one per process. */
static struct {
    const char *node;
    bool as_json;
    _Atomic log_level level;
    pthread_mutex_t mutex;
    tally tallies[MOST_EVENTS];
} sink = {.node = "batond", .level = LEVEL_INFO, .mutex = PTHREAD_MUTEX_INITIALIZER};

void log_start(const char *node, bool as_json)
{
    sink.node = node;
    sink.as_json = as_json;
}

void log_set_level(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(level_names); i++) {
        if (strcmp(name, level_names[i]) == 0)
            sink.level = (log_level)i;
    }
}

static void format_now(char *out, size_t size)
{
    int64_t now_ms = clock_wall_us() / 1000;
    time_t seconds = now_ms / 1000;
    struct tm parts;
    size_t length = strftime(out, size, "%Y-%m-%dT%H:%M:%S", gmtime_r(&seconds, &parts));
    snprintf(out + length, size - length, ".%03dZ", (int)(now_ms % 1000));
}

static void write_json(const char *time, log_level level, const char *event, const char *message)
{
    json_object *line = json_object_new_object();
    json_object_object_add(line, "time", json_object_new_string(time));
    json_object_object_add(line, "level", json_object_new_string(level_names[level]));
    json_object_object_add(line, "node", json_object_new_string(sink.node));
    json_object_object_add(line, "event", json_object_new_string(event));
    json_object_object_add(line, "message", json_object_new_string(message));
    fprintf(stderr, "%s\n", json_object_to_json_string_ext(line, JSON_C_TO_STRING_NOSLASHESCAPE));
    json_object_put(line);
}

/* How many lines of this event there have been in this second, this one included. */
static int64_t count_line(const char *event)
{
    int64_t second = clock_now_ms() / 1000;
    pthread_mutex_lock(&sink.mutex);
    tally *found = sink.tallies;
    while (found < &sink.tallies[MOST_EVENTS - 1] && found->event &&
           strcmp(found->event, event) != 0)
        found++;
    *found = (tally){event, second, found->second == second ? found->lines + 1 : 1};
    int64_t lines = found->lines;
    pthread_mutex_unlock(&sink.mutex);
    return lines;
}

/* An operator must be able to rely on these, and each takes a right and a write to a store. */
static bool is_record(const char *event)
{
    return strcmp(event, "lock_broken") == 0 || strcmp(event, "cron_end") == 0;
}

void log_event(log_level level, const char *event, const char *format, ...)
{
    if (level < sink.level)
        return;
    int64_t lines = level == LEVEL_DEBUG || is_record(event) ? 0 : count_line(event);
    if (lines > MOST_LINES_A_SECOND + 1)
        return;
    char raw[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    if (lines > MOST_LINES_A_SECOND) {
        snprintf(raw, sizeof raw, "further %s lines are left out for the rest of this second",
                 event);
        event = "log_limited";
    }

    char time[40];
    buffer message = {0};
    display_append_line(&message, raw);
    format_now(time, sizeof time);
    if (sink.as_json)
        write_json(time, level, event, buffer_text(&message));
    else
        fprintf(stderr, "%s %s %s %s: %s\n", time, level_names[level], sink.node, event,
                buffer_text(&message));
    buffer_free(&message);
}

#include "daemon/observe/log.h"

#include <json-c/json.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "common/clock.h"
#include "common/name.h"

static const char *const level_names[] = {"debug", "info", "warning", "error"};

/* Like standard error itself, the log is one per process. */
static struct {
    const char *node;
    bool as_json;
    _Atomic log_level level;
} sink = {"batond", false, LEVEL_INFO};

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

void log_event(log_level level, const char *event, const char *format, ...)
{
    if (level < sink.level)
        return;
    char raw[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);

    char message[sizeof raw];
    char time[40];
    name_printable(message, sizeof message, raw, strlen(raw));
    format_now(time, sizeof time);
    if (sink.as_json)
        write_json(time, level, event, message);
    else
        fprintf(stderr, "%s %s %s %s: %s\n", time, level_names[level], sink.node, event, message);
}

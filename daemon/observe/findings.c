#include "daemon/observe/findings.h"

#include "common/display.h"
#include "common/memory.h"

static const char *const level_names[FINDING_LEVELS] = {"ok", "assumed", "note", "warning",
                                                        "danger"};

/* The stores' own words are among the arguments. */
PRINTF_LIKE(3, 0)
static void set_line(json_object *into, const char *key, const char *format, va_list arguments)
{
    buffer raw = {0};
    buffer line = {0};
    buffer_vprintf(&raw, format, arguments);
    display_append_line(&line, buffer_text(&raw));
    json_set_text(into, key, buffer_text(&line));
    buffer_free(&line);
    buffer_free(&raw);
}

json_object *findings_add(findings *self, finding_level level, const char *topic,
                          const char *format, ...)
{
    if (!self->by_level[level] && !(self->by_level[level] = json_object_new_array()))
        out_of_memory();
    self->troubles += level >= FINDING_WARNING;
    json_object *finding = json_add_object(self->by_level[level]);
    json_set_text(finding, "level", level_names[level]);
    json_set_text(finding, "topic", topic);
    va_list arguments;
    va_start(arguments, format);
    set_line(finding, "finding", format, arguments);
    va_end(arguments);
    json_set_text(finding, "cure", NULL);
    return finding;
}

void findings_cure(json_object *finding, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    set_line(finding, "cure", format, arguments);
    va_end(arguments);
}

static size_t count_of(const findings *self, finding_level level)
{
    return self->by_level[level] ? json_object_array_length(self->by_level[level]) : 0;
}

json_object *findings_finish(findings *self, bool *is_safe)
{
    *is_safe = count_of(self, FINDING_DANGER) == 0;
    json_object *document = json_document();
    json_set_text(document, "status", *is_safe ? "ok" : "danger");
    json_set_number(document, "dangers", (int64_t)count_of(self, FINDING_DANGER));
    json_set_number(document, "warnings", (int64_t)count_of(self, FINDING_WARNING));
    json_object *all = json_set_list(document, "findings");
    for (finding_level level = 0; level < FINDING_LEVELS; level++) {
        for (size_t i = 0; i < count_of(self, level); i++) {
            json_object *finding = json_object_array_get_idx(self->by_level[level], i);
            if (json_object_array_add(all, json_object_get(finding)) != 0)
                out_of_memory();
        }
        json_object_put(self->by_level[level]);
    }
    *self = (findings){0};
    return document;
}

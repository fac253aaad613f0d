#include "client/cli/ledger/file/formats.h"

#include <json-c/json.h>
#include <string.h>

#include "common/memory.h"

static bool take_value(intake *into, raw_row *raw, field which, json_object *value)
{
    file_place place = intake_place(into, raw->line, which);
    json_type type = json_object_get_type(value);
    if (raw->cells[which].start)
        return faults_add(into->faults, place, "two members mean '%s'; remove one", place.field);
    if (type == json_type_null)
        return true;
    /* For a decimal this is its source text, which never was a double. */
    const char *text = json_object_get_string(value);
    if (type == json_type_string) {
        size_t size = (size_t)json_object_get_string_len(value);
        bool is_name = which != FIELD_AMOUNT && which != FIELD_OP;
        raw->cells[which] = is_name ? (text_span){text, size} : text_trim(text, size);
        return true;
    }
    if (type != json_type_int && (type != json_type_double || which != FIELD_AMOUNT))
        return faults_add(into->faults, place, "the value must be a string");
    /* json-c clamps an integer that does not fit, without a word. */
    if (type == json_type_int &&
        (json_object_get_uint64(value) == UINT64_MAX || json_object_get_int64(value) == INT64_MIN))
        return faults_add(into->faults, place, "the number is too large to read exactly");
    raw->cells[which] = (text_span){text, strlen(text)};
    raw->plain_amount |= which == FIELD_AMOUNT;
    return true;
}

static void take_object(intake *into, uint64_t line, json_object *object)
{
    raw_row raw = {.line = line, .json = true};
    bool valid = true;
    json_object_iter member;
    json_object_object_foreachC(object, member)
    {
        text_span name = {member.key, strlen(member.key)};
        field which = field_of_heading(name);
        if (which == FIELD_COUNT)
            intake_ignore_column(into, name);
        else
            valid &= take_value(into, &raw, which, member.val);
    }
    for (size_t i = 0; i < FIELD_COUNT; i++)
        raw.cells[i].start = raw.cells[i].start ? raw.cells[i].start : "";
    if (valid)
        intake_add(into, &raw);
}

static void take_line(json_tokener *tokener, const text_reader *text, intake *into)
{
    text_span line = text_trim(buffer_text(&text->line), text->line.size);
    if (line.size == 0)
        return;
    json_tokener_reset(tokener);
    json_object *object = json_tokener_parse_ex(tokener, line.start, (int)line.size);
    enum json_tokener_error error = json_tokener_get_error(tokener);
    size_t end = json_tokener_get_parse_end(tokener);
    file_place place = {text->number, (unsigned)(line.start - text->line.data) + (unsigned)end + 1,
                        NULL};
    if (error == json_tokener_continue)
        faults_add(into->faults, place,
                   "the line ends inside a JSON value; it is cut off, or an object spans lines");
    else if (error != json_tokener_success)
        faults_add(into->faults, place, "this is not JSON: %s", json_tokener_error_desc(error));
    else if (end != line.size || !json_object_is_type(object, json_type_object))
        faults_add(into->faults, place, "each line must be exactly one JSON object");
    else
        take_object(into, text->number, object);
    json_object_put(object);
}

void read_json_lines(text_reader *text, intake *into)
{
    json_tokener *tokener = json_tokener_new();
    if (!tokener)
        out_of_memory();
    json_tokener_set_flags(tokener, JSON_TOKENER_STRICT);
    do {
        take_line(tokener, text, into);
    } while (text_next_line(text));
    json_tokener_free(tokener);
}

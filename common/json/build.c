#include "common/json/build.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "common/display.h"
#include "common/memory.h"

/* json-c answers a lack of memory with NULL, which it would later print as null, or abort on. */
static json_object *made(json_object *value)
{
    if (!value)
        out_of_memory();
    return value;
}

static json_object *set(json_object *object, const char *key, json_object *value)
{
    if (json_object_object_add(made(object), key, value) != 0)
        out_of_memory();
    return value;
}

json_object *json_document(void)
{
    return made(json_object_new_object());
}

void json_set_text(json_object *object, const char *key, const char *text)
{
    set(object, key, text ? made(json_object_new_string(text)) : NULL);
}

void json_set_number(json_object *object, const char *key, int64_t number)
{
    set(object, key, made(json_object_new_int64(number)));
}

void json_set_digits(json_object *object, const char *key, uint64_t number)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRIu64, number);
    json_set_text(object, key, digits);
}

void json_set_flag(json_object *object, const char *key, bool flag)
{
    set(object, key, made(json_object_new_boolean(flag)));
}

void json_set_real(json_object *object, const char *key, double number, int decimals)
{
    char digits[64];
    snprintf(digits, sizeof digits, "%.*f", decimals, number);
    set(object, key,
        __builtin_isfinite(number) ? made(json_object_new_double_s(number, digits)) : NULL);
}

void json_set_value(json_object *object, const char *key, json_object *value)
{
    set(object, key, value);
}

json_object *json_set_list(json_object *object, const char *key)
{
    return set(object, key, made(json_object_new_array()));
}

json_object *json_add_object(json_object *list)
{
    json_object *object = json_document();
    if (json_object_array_add(list, object) != 0)
        out_of_memory();
    return object;
}

void json_add_text(json_object *list, const char *text)
{
    json_object *value = json_object_new_string(text);
    if (!value || json_object_array_add(list, value) != 0)
        out_of_memory();
}

void json_append(buffer *out, json_object *value)
{
    const char *text = json_object_to_json_string_ext(value, JSON_C_TO_STRING_PLAIN |
                                                                 JSON_C_TO_STRING_NOSLASHESCAPE);
    if (!text)
        out_of_memory();
    display_append_line(out, text);
    json_object_put(value);
}

time_text time_format(int64_t unix_ms)
{
    time_text out = {""};
    time_t seconds = unix_ms / 1000;
    struct tm parts;
    if (gmtime_r(&seconds, &parts))
        strftime(out.text, sizeof out.text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return out;
}

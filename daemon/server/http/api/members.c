#include "daemon/server/http/api/members.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "common/json/source.h"
#include "common/memory.h"
#include "proto/bytes.h"

enum { MOST_MEMBERS = 32, MOST_DEPTH = 2, LONGEST_KEY = 64 };

static bool add(json_object *input, const char *key, size_t key_size, json_object *value,
                failure *why)
{
    char shown[LONGEST_KEY + 1];
    name_printable(shown, sizeof shown, key, key_size);
    bool good = false;
    if (key_size > LONGEST_KEY || name_fault(key, key_size))
        fail(why, "the member '%s' is unknown", shown);
    else if (json_object_object_get_ex(input, shown, NULL))
        fail(why, "the member '%s' is given twice", shown);
    else if (json_object_object_length(input) == MOST_MEMBERS)
        fail(why, "the member '%s' is one of too many", shown);
    else
        good = true;
    if (good)
        json_set_value(input, shown, value);
    else
        json_object_put(value);
    return good;
}

bool members_add_argument(json_object *input, const char *key, size_t key_size, const char *value,
                          size_t value_size, failure *why)
{
    json_object *text = json_object_new_string_len(value ? value : "", (int)value_size);
    if (!text)
        out_of_memory();
    return add(input, key, key_size, text, why);
}

/* ---- A body. json-c reads it a value at a time, because of a whole object it would keep the last
 * of two members of one name, and could not say in which member a fault lies. ---- */

typedef struct {
    const char *text;
    char *ascii; /* the same with 'x' for other bytes, which json-c 0.18 refuses when strict */
    size_t size;
    size_t at;
    json_tokener *tokener;
} reader;

static char peek(reader *self)
{
    self->at += strspn(self->ascii + self->at, " \t\r\n");
    return self->ascii[self->at];
}

static bool pass(reader *self, char wanted)
{
    bool found = peek(self) == wanted;
    self->at += found;
    return found;
}

static json_object *parse(reader *self, const char *text, int flags)
{
    json_tokener_reset(self->tokener);
    json_tokener_set_flags(self->tokener, flags);
    return json_tokener_parse_ex(self->tokener, text + self->at, (int)(self->size - self->at + 1));
}

/* NULL, or what is wrong with the value. */
static const char *read_value(reader *self, json_object **out)
{
    *out = parse(self, self->ascii, JSON_TOKENER_STRICT | JSON_TOKENER_ALLOW_TRAILING_CHARS);
    enum json_tokener_error error = json_tokener_get_error(self->tokener);
    if (error != json_tokener_success)
        return json_tokener_error_desc(error);
    size_t size = MIN(json_tokener_get_parse_end(self->tokener), self->size - self->at);
    if (memcmp(self->text + self->at, self->ascii + self->at, size) != 0) {
        json_object_put(*out);
        *out = parse(self, self->text, 0);
        if (!*out)
            return "it has bytes beyond ASCII outside a string";
    }
    json_source source = json_source_scan(self->text + self->at, size);
    self->at += size;
    return source.leading_zero     ? "a number starts with a zero"
           : source.lone_surrogate ? "it has half of a \\u pair"
                                   : NULL;
}

/* Reads the value of the member whose name has just been read. `why` is the end of a sentence. */
typedef bool value_reader(reader *self, json_object **out, failure *why);

static bool read_plain(reader *self, json_object **out, failure *why)
{
    const char *fault = read_value(self, out);
    return !fault || fail(why, "%s", fault);
}

static bool read_member(reader *self, json_object *input, value_reader *read, failure *why)
{
    json_object *key = NULL;
    json_object *value = NULL;
    size_t start = self->at;
    if (peek(self) != '"' || read_value(self, &key)) {
        json_object_put(key);
        return fail(why, "the body is not JSON: a member's name in quotes must follow byte %zu",
                    start);
    }
    const char *name = json_object_get_string(key);
    size_t name_size = (size_t)json_object_get_string_len(key);
    bool good = (pass(self, ':') || fail(why, "a colon must follow its name")) &&
                read(self, &value, why) &&
                (peek(self) == ',' || peek(self) == '}' ||
                 fail(why, "a comma or a closing brace must follow it"));
    char shown[LONGEST_KEY + 1];
    good = good ? add(input, name, name_size, json_object_get(value), why)
                : fail(why, "the member '%s' is not valid JSON here: %s",
                       name_printable(shown, sizeof shown, name, name_size), why->text);
    json_object_put(value);
    json_object_put(key);
    return good;
}

/* After the opening brace. */
static bool read_members(reader *self, json_object *input, value_reader *read, failure *why)
{
    for (bool more = peek(self) != '}'; more; more = pass(self, ',')) {
        if (!read_member(self, input, read, why))
            return false;
    }
    return pass(self, '}');
}

/* A plain value, or a list of objects of plain values. */
static bool read_outer(reader *self, json_object **out, failure *why)
{
    size_t start = self->at;
    if (!pass(self, '[') || peek(self) != '{') {
        self->at = start;
        return read_plain(self, out, why);
    }
    *out = json_object_new_array();
    if (!*out)
        out_of_memory();
    do {
        if (!pass(self, '{'))
            return fail(why, "a list of objects has something else in it");
        if (!read_members(self, json_add_object(*out), read_plain, why))
            return fail(why, "in its item %zu, %s", json_object_array_length(*out), why->text);
    } while (pass(self, ','));
    return pass(self, ']') || fail(why, "its list is not closed");
}

static bool read_object(reader *self, json_object *input, failure *why)
{
    if (!pass(self, '{'))
        return fail(why, "the body must be a JSON object");
    return read_members(self, input, read_outer, why) &&
           ((!peek(self) && self->at == self->size) ||
            fail(why, "the body is not JSON: something follows its object"));
}

bool members_parse_body(json_object *input, const char *text, size_t size, failure *why)
{
    reader self = {text, xmemdup(text, size), size, 0, json_tokener_new_ex(MOST_DEPTH)};
    if (!self.tokener)
        out_of_memory();
    for (size_t i = 0; i < size; i++) {
        if ((unsigned char)text[i] > 0x7f)
            self.ascii[i] = 'x';
    }
    bool good = read_object(&self, input, why);
    json_tokener_free(self.tokener);
    free(self.ascii);
    return good;
}

/* ---- Values. Each failure is the end of a sentence about the member. ---- */

static bool read_text(json_object *value, member_kind kind, ProtobufCBinaryData *out, failure *why)
{
    if (!json_object_is_type(value, json_type_string))
        return fail(why, "must be a string");
    *out = (ProtobufCBinaryData){(size_t)json_object_get_string_len(value),
                                 (uint8_t *)json_object_get_string(value)};
    bool is_checked = kind == MEMBER_NAME || (kind == MEMBER_NOTE && out->len > 0);
    const char *fault = is_checked ? name_fault(out->data, out->len) : NULL;
    return !fault || fail(why, "%s", fault);
}

static bool read_list(json_object *value, member_kind kind, name_list *out, failure *why)
{
    const char *item = kind == MEMBER_NAME ? "name" : "string";
    size_t room = COUNT_OF(out->items) - out->count;
    if (!json_object_is_type(value, json_type_array) || json_object_array_length(value) > room)
        return fail(why, "must be a list of at most %zu %ss", room, item);
    for (size_t i = 0; i < json_object_array_length(value); i++) {
        if (!read_text(json_object_array_get_idx(value, i), kind, &out->items[out->count++], why))
            return fail(why, "has %s that %s", kind == MEMBER_NAME ? "a name" : "an item",
                        why->text);
    }
    return true;
}

static bool read_objects(json_object *value, const member *row, failure *why)
{
    size_t count =
        json_object_is_type(value, json_type_array) ? json_object_array_length(value) : 0;
    bool good = count > 0 && count <= (size_t)row->most;
    for (size_t i = 0; good && i < count; i++)
        good = json_object_is_type(json_object_array_get_idx(value, i), json_type_object);
    *(json_object **)row->target = value;
    return good || fail(why, "must be a list of 1 to %" PRId64 " objects", row->most);
}

static bool read_digits(json_object *value, uint64_t *out)
{
    if (!json_object_is_type(value, json_type_string))
        return false;
    const char *text = json_object_get_string(value);
    errno = 0;
    *out = strtoull(text, NULL, 10);
    return errno == 0 && *text &&
           strspn(text, "0123456789") == (size_t)json_object_get_string_len(value);
}

static bool read_number(json_object *value, bool is_query, const member *row, failure *why)
{
    uint64_t digits = 0;
    bool is_number = is_query ? read_digits(value, &digits) && digits <= INT64_MAX
                              : json_object_is_type(value, json_type_int);
    int64_t number = is_query ? (int64_t)digits : json_object_get_int64(value);
    if (!is_number || number < row->least || number > row->most)
        return fail(why, "must be a whole number from %" PRId64 " to %" PRId64, row->least,
                    row->most);
    *(int64_t *)row->target = number;
    return true;
}

static bool read_choice(json_object *value, const char *const *choices, int *out, failure *why)
{
    ProtobufCBinaryData word;
    bool is_word = read_text(value, MEMBER_NAME, &word, why);
    for (int i = 0; is_word && choices[i]; i++) {
        if (strcmp(json_object_get_string(value), choices[i]) == 0) {
            *out = i;
            return true;
        }
    }
    fail(why, "must be one of");
    for (int i = 0; choices[i]; i++)
        fail(why, "%s%s \"%s\"", why->text, i > 0 ? "," : "", choices[i]);
    return false;
}

static bool read_flag(json_object *value, bool is_query, bool *out, failure *why)
{
    static const char *const words[] = {"false", "true", NULL};
    int word = json_object_get_boolean(value);
    if (is_query ? !read_choice(value, words, &word, why)
                 : !json_object_is_type(value, json_type_boolean))
        return fail(why, "must be true or false");
    *out = word != 0;
    return true;
}

static bool read_one(json_object *value, bool is_query, const member *row, failure *why)
{
    if (!value)
        return !row->is_required || fail(why, "is missing");
    switch (row->kind) {
    case MEMBER_NAMES:
        return read_list(value, MEMBER_NAME, row->target, why);
    case MEMBER_TEXTS:
        return read_list(value, MEMBER_TEXT, row->target, why);
    case MEMBER_OBJECTS:
        return read_objects(value, row, why);
    case MEMBER_NUMBER:
        return read_number(value, is_query, row, why);
    case MEMBER_DIGITS:
        return read_digits(value, row->target) || fail(why, "must be a string of digits");
    case MEMBER_FLAG:
        return read_flag(value, is_query, row->target, why);
    case MEMBER_CHOICE:
        return read_choice(value, row->choices, row->target, why);
    default:
        return read_text(value, row->kind, row->target, why);
    }
}

static bool check_known(const char *key, const member *table, failure *why)
{
    for (const member *row = table; row->name; row++) {
        if (strcmp(row->name, key) == 0)
            return true;
    }
    fail(why, "the member '%s' is unknown; this request takes%s", key, table->name ? "" : " none");
    for (const member *row = table; row->name; row++)
        fail(why, "%s%s %s", why->text, row > table ? "," : "", row->name);
    return false;
}

bool members_read(json_object *input, bool is_query, const member *table, failure *why)
{
    for (struct lh_entry *each = json_object_get_object(input)->head; each; each = each->next) {
        if (!check_known(each->k, table, why))
            return false;
    }
    for (const member *row = table; row->name; row++) {
        if (!read_one(json_object_object_get(input, row->name), is_query, row, why))
            return fail(why, "the member '%s' %s", row->name, why->text);
    }
    return true;
}

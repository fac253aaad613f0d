#include "client/cli/ledger/file/json/objects.h"

#include <errno.h>
#include <json-c/json.h>
#include <string.h>

#include "client/cli/ledger/file/accept.h"
#include "client/cli/ledger/file/operation.h"
#include "common/hash_table.h"
#include "common/json/source.h"

/* Members that are named by data, as in {"sku-1042": 3}, would have no end. */
enum { MOST_NAMES = 20000, LONGEST_PATH = 300 };

typedef struct {
    column *column;
    UT_hash_handle hh;
    char path[];
} known_name;

typedef struct {
    column *column;
    json_object *value;
} member;

struct object_reader {
    intake *into;
    json_tokener *tokener;
    known_name *names;
    column *surplus[KIND_COUNT]; /* the names past MOST_NAMES, by how their values are taken */

    /* Of the current object: */
    buffer path;
    member *members;
    other_cell *others;
    size_t count;
    size_t capacity;
    size_t named; /* at any depth */
    bool has_list;
};

object_reader *objects_new(intake *into)
{
    object_reader *self = xcalloc(1, sizeof *self);
    self->into = into;
    self->tokener = json_tokener_new();
    if (!self->tokener)
        out_of_memory();
    return self;
}

void objects_finish(object_reader *self)
{
    intake *into = self->into;
    for (field which = 0; into->columns.count > 0 && which < FIELD_COUNT; which++) {
        const char *given = into->options->headings[which];
        const column *found = given ? columns_find(&into->columns, given) : NULL;
        if (given && !found)
            faults_add(into->faults, (file_place){0},
                       "no object has the member '%s', which --column names for %s", given,
                       field_name(which));
        else if (found && (found->chosen != which || found->dismissed))
            faults_add(into->faults, (file_place){0}, "two options name the member '%s'", given);
    }
    known_name *each = self->names;
    HASH_CLEAR(hh, self->names);
    while (each) {
        known_name *following = each->hh.next;
        free(each);
        each = following;
    }
    json_tokener_free(self->tokener);
    buffer_free(&self->path);
    free(self->members);
    free(self->others);
    free(self);
}

/* ---- Members ---- */

static column *surplus_column(object_reader *self, column_kind kind)
{
    if (!self->surplus[kind]) {
        self->surplus[kind] = columns_add(&self->into->columns, span_of("further members"), 0);
        self->surplus[kind]->heading.kind = kind;
    }
    return self->surplus[kind];
}

static bool is_chosen(const job_file_options *options, text_span path)
{
    for (field which = 0; which < FIELD_COUNT; which++) {
        if (options->headings[which] && heading_is(path, options->headings[which]))
            return true;
    }
    return false;
}

/* It is no field, and "meta.is_refund" states what "is_refund" does. */
static void read_as_nested(heading *self, text_span path)
{
    const char *point = memrchr(path.start, '.', path.size);
    size_t outer = point ? (size_t)(point - path.start) + 1 : 0;
    column_kind own = heading_read((text_span){path.start + outer, path.size - outer}).kind;
    self->means = FIELD_COUNT;
    if (own == KIND_DIRECTION || own == KIND_TYPE || own == KIND_DEBIT || own == KIND_CREDIT ||
        own == KIND_VOID || own == KIND_PENDING || own == KIND_SETTLED ||
        own == KIND_RECEIVING_ACCOUNT)
        self->kind = own;
}

static column *column_at_path(object_reader *self, bool nested)
{
    text_span path = {buffer_text(&self->path), MIN(self->path.size, (size_t)LONGEST_PATH)};
    known_name *found = NULL;
    HASH_FIND(hh, self->names, path.start, path.size, found);
    if (found)
        return found->column;
    if (HASH_COUNT(self->names) >= MOST_NAMES && !is_chosen(self->into->options, path)) {
        heading read = heading_read(path);
        if (nested || read.means == FIELD_COUNT || HASH_COUNT(self->names) >= 2 * MOST_NAMES)
            return surplus_column(self, read.kind);
    }
    found = xcalloc(1, sizeof *found + path.size);
    memcpy(found->path, path.start, path.size);
    found->column = columns_add(&self->into->columns, path, 0);
    if (nested)
        read_as_nested(&found->column->heading, path);
    HASH_ADD_KEYPTR(hh, self->names, found->path, path.size, found);
    return found->column;
}

static void add_member(object_reader *self, column *in, json_object *value)
{
    if (self->count == self->capacity) {
        self->capacity = MAX(2 * self->capacity, (size_t)16);
        self->members = xrealloc(self->members, self->capacity, sizeof *self->members);
        self->others = xrealloc(self->others, self->capacity, sizeof *self->others);
    }
    self->members[self->count++] = (member){in, value};
}

static bool is_container(json_object *value)
{
    return json_object_is_type(value, json_type_object) ||
           json_object_is_type(value, json_type_array);
}

/* Lists the values at `path`. json-c bounds the depth. */
static void collect(object_reader *self, json_object *value, unsigned depth)
{
    if (depth == 1 || !is_container(value)) {
        column *in = column_at_path(self, depth > 1);
        if (!is_container(value) || column_claim(in).rank > 1)
            add_member(self, in, value);
        else
            in->unread = true;
    }
    if (json_object_is_type(value, json_type_array)) {
        self->has_list |= depth == 1;
        for (size_t i = 0; i < json_object_array_length(value); i++)
            collect(self, json_object_array_get_idx(value, i), depth + 1);
    } else if (json_object_is_type(value, json_type_object)) {
        size_t outer = self->path.size;
        json_object_iter each;
        json_object_object_foreachC(value, each)
        {
            self->named++;
            if (depth > 0)
                buffer_puts(&self->path, ".");
            buffer_puts(&self->path, each.key);
            collect(self, each.val, depth + 1);
            buffer_truncate(&self->path, outer);
        }
    }
}

/* ---- Values ---- */

/* For a decimal this is its source text, which never was a double. */
static text_span text_of(json_object *value)
{
    if (!value)
        return span_of("");
    const char *text = json_object_get_string(value);
    if (!text)
        out_of_memory();
    bool string = json_object_is_type(value, json_type_string);
    return string ? (text_span){text, (size_t)json_object_get_string_len(value)} : span_of(text);
}

static bool take_value(intake *into, raw_row *raw, field which, json_object *value)
{
    file_place place = intake_place(into, raw->line, which);
    json_type type = json_object_get_type(value);
    text_span text = text_of(value);
    bool is_name = which != FIELD_AMOUNT && which != FIELD_OP;
    raw->cells[which] = is_name ? text : span_trim(text.start, text.size);
    if (type == json_type_string)
        return true;
    if (type != json_type_int && (type != json_type_double || which != FIELD_AMOUNT))
        return faults_add(into->faults, place, "the value must be a string%s",
                          which >= FIELD_MULTI ? "; if the member means nothing here, pass --ignore"
                                               : "");
    /* json-c clamps an integer that does not fit, without a word. */
    if (type == json_type_int &&
        (json_object_get_uint64(value) == UINT64_MAX || json_object_get_int64(value) == INT64_MIN))
        return faults_add(into->faults, place, "the number is too large to read exactly");
    raw->plain_amount |= which == FIELD_AMOUNT;
    return true;
}

static bool take_members(object_reader *self, raw_row *raw)
{
    int ranks[FIELD_COUNT + 1] = {0};
    for (size_t i = 0; i < self->count; i++) {
        claim each = column_claim(self->members[i].column);
        if (self->members[i].value)
            ranks[each.which] = MAX(ranks[each.which], each.rank);
    }
    bool valid = true;
    for (size_t i = 0; i < self->count; i++) {
        member each = self->members[i];
        claim its = column_claim(each.column);
        if (its.rank == 0 || (each.value && its.rank < ranks[its.which])) {
            text_span text = text_of(each.value);
            self->others[raw->other_count] =
                (other_cell){each.column, span_trim(text.start, text.size)};
            raw->other_count += self->others[raw->other_count].text.size > 0 ? 1 : 0;
            each.column->unread = true;
        } else if (each.value && raw->from[its.which]) {
            valid = faults_add(self->into->faults, intake_place(self->into, raw->line, its.which),
                               "two members mean '%s'; remove one", field_name(its.which));
        } else if (each.value) {
            raw->from[its.which] = each.column;
            valid &= take_value(self->into, raw, its.which, each.value);
        }
    }
    return valid;
}

static bool has_replaced_letter(const raw_row *raw)
{
    for (field which = 0; which < FIELD_COUNT; which++) {
        if (memmem(raw->cells[which].start, raw->cells[which].size, "\ufffd", 3))
            return true;
    }
    return false;
}

static const char *second_reading(const object_reader *self, const raw_row *raw, text_span text)
{
    json_source source = json_source_scan(text.start, text.size);
    if (source.nul_in_name)
        return "a member's name contains \\u0000";
    if (source.members != self->named)
        return "an object has two members of one name, and the second would overwrite the first; "
               "remove one";
    if (source.leading_zero)
        return "a number starts with a zero, which is not JSON and would be lost; put it in quotes";
    if (source.lone_surrogate && has_replaced_letter(raw))
        return "a key or id has half of a \\u pair, and so is not text";
    if (self->has_list && !raw->from[FIELD_ACCOUNT] && !raw->from[FIELD_AMOUNT])
        return "this object is no job; if the jobs are a list inside it, take that out, as in "
               "`jq .jobs FILE | baton submit -`";
    return NULL;
}

static void take_object(object_reader *self, json_object *object, text_span text, uint64_t line)
{
    self->count = self->named = 0;
    self->has_list = false;
    collect(self, object, 0);
    raw_row raw = {.line = line, .json = true, .others = self->others};
    for (field which = 0; which < FIELD_COUNT; which++)
        raw.cells[which] = span_of("");
    if (!take_members(self, &raw))
        return;
    const char *doubt = second_reading(self, &raw, text);
    field missing = raw.from[FIELD_ACCOUNT] ? FIELD_AMOUNT : FIELD_ACCOUNT;
    if (doubt)
        faults_add(self->into->faults, (file_place){.line = line}, "%s", doubt);
    else if ((!raw.from[FIELD_AMOUNT] && !operation_is_opening(self->into, &raw)) ||
             (!raw.from[FIELD_ACCOUNT] && raw.other_count > 0))
        faults_add(self->into->faults, intake_place(self->into, line, missing),
                   "the %s is empty; if a member of another name has it, pass --column %s=NAME",
                   field_name(missing), field_name(missing));
    else
        accept_row(self->into, &raw);
}

static json_object *parse_with(json_tokener *tokener, int flags, const char *text, size_t size)
{
    json_tokener_reset(tokener);
    json_tokener_set_flags(tokener, flags);
    return json_tokener_parse_ex(tokener, text, (int)size);
}

/* When it is strict, json-c 0.18 takes every byte beyond ASCII for a control character. So a text
 * that it refuses for a string is judged again without those bytes, and then read leniently. */
static json_object *parse(json_tokener *tokener, text_span text)
{
    json_object *object = parse_with(tokener, JSON_TOKENER_STRICT, text.start, text.size);
    if (json_tokener_get_error(tokener) != json_tokener_error_parse_string)
        return object;
    char *masked = xmemdup(text.start, text.size);
    for (size_t i = 0; i < text.size; i++) {
        if ((unsigned char)masked[i] > 0x7f)
            masked[i] = 'x';
    }
    json_object_put(parse_with(tokener, JSON_TOKENER_STRICT, masked, text.size));
    free(masked);
    bool is_json = json_tokener_get_error(tokener) == json_tokener_success;
    return is_json ? parse_with(tokener, 0, text.start, text.size) : NULL;
}

void objects_take(object_reader *self, text_span text, file_place place)
{
    fault_list *faults = self->into->faults;
    errno = 0;
    json_object *object = parse(self->tokener, text);
    enum json_tokener_error error = json_tokener_get_error(self->tokener);
    size_t end = json_tokener_get_parse_end(self->tokener);
    if (errno == ENOMEM && (!object || end != text.size))
        out_of_memory();
    place.column += place.column ? (unsigned)end : 0;
    if (error == json_tokener_continue)
        faults_add(faults, place,
                   "the line ends inside a JSON value; it is cut off, or an object spans lines "
                   "outside an array");
    else if (error != json_tokener_success)
        faults_add(faults, place, "this is not JSON: %s", json_tokener_error_desc(error));
    else if (end != text.size || !json_object_is_type(object, json_type_object))
        faults_add(faults, place, "each line must be exactly one JSON object");
    else
        take_object(self, object, text, place.line);
    json_object_put(object);
}

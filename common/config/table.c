#include "common/config/table.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/config/file.h"
#include "common/duration.h"
#include "common/memory.h"
#include "common/name.h"

static const char file_suffix[] = "_file";

void text_list_add(text_list *self, const char *text)
{
    self->items = xrealloc(self->items, self->count + 1, sizeof *self->items);
    self->items[self->count++] = xstrdup(text);
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

void text_list_sort_unique(text_list *self)
{
    if (self->count < 2)
        return;
    qsort(self->items, self->count, sizeof(char *), by_text);
    size_t kept = 1;
    for (size_t i = 1; i < self->count; i++) {
        if (strcmp(self->items[i], self->items[kept - 1]) == 0)
            free(self->items[i]);
        else
            self->items[kept++] = self->items[i];
    }
    self->count = kept;
}

void text_list_free(text_list *self)
{
    for (size_t i = 0; i < self->count; i++)
        free(self->items[i]);
    free(self->items);
    *self = (text_list){0};
}

static void *field(const setting *row, void *target)
{
    return (char *)target + row->offset;
}

static bool set_number(const setting *row, const char *text, int64_t *out, failure *why)
{
    char *end = NULL;
    errno = 0;
    *out = strtoll(text, &end, 10);
    if (errno || end == text || *end || *out < row->least || *out > row->most)
        return fail(why, "must be a whole number from %" PRId64 " to %" PRId64 ", not '%s'",
                    row->least, row->most, text);
    return true;
}

static bool set_duration(const setting *row, const char *text, int64_t *out, failure *why)
{
    if (!duration_parse(text, out, why))
        return fail(why, "is wrong: %s", why->text);
    if (*out < row->least || *out > row->most)
        return fail(why, "must be from %s to %s, not '%s'", duration_format(row->least).text,
                    duration_format(row->most).text, text);
    return true;
}

static bool set_flag(const char *text, bool *out, failure *why)
{
    *out = strcasecmp(text, "true") == 0 || strcmp(text, "1") == 0;
    return *out || strcasecmp(text, "false") == 0 || strcmp(text, "0") == 0 ||
           fail(why, "must be true or false, not '%s'", text);
}

static void set_list(const char *text, text_list *out)
{
    text_list_free(out);
    char *copy = xstrdup(text);
    char *rest = NULL;
    for (char *item = strtok_r(copy, ", ", &rest); item; item = strtok_r(NULL, ", ", &rest))
        text_list_add(out, item);
    free(copy);
}

/* A failure's text continues a sentence that starts with the setting's name. */
static bool set_from_text(const setting *row, const char *text, void *target, failure *why)
{
    void *out = field(row, target);
    switch (row->kind) {
    case SETTING_TEXT:
    case SETTING_SECRET:
        free(*(char **)out);
        *(char **)out = xstrdup(text);
        return true;
    case SETTING_NUMBER:
        return set_number(row, text, out, why);
    case SETTING_DURATION:
        return set_duration(row, text, out, why);
    case SETTING_FLAG:
        return set_flag(text, out, why);
    case SETTING_LIST:
        set_list(text, out);
        return true;
    case SETTING_OTHER:
        break;
    }
    return true;
}

static bool set_from_file(const setting *row, const char *path, void *target, failure *why)
{
    char *secret = NULL;
    if (!file_read_secret(path, &secret, why))
        return fail(why, "is wrong: %s", why->text);
    bool good = set_from_text(row, secret, target, why);
    free(secret);
    return good;
}

static bool set_from_items(const config_setting_t *value, text_list *out, failure *why)
{
    text_list_free(out);
    for (int i = 0; i < config_setting_length(value); i++) {
        const char *item = config_setting_get_string_elem(value, i);
        if (!item)
            return fail(why, "must be a list of quoted strings");
        text_list_add(out, item);
    }
    return true;
}

static bool set_from_value(const setting *row, const config_setting_t *value, void *target,
                           failure *why)
{
    static const char *const expected[] = {
        [SETTING_TEXT] = "a quoted string",  [SETTING_SECRET] = "a quoted string",
        [SETTING_NUMBER] = "a whole number", [SETTING_DURATION] = "a duration such as \"30s\"",
        [SETTING_FLAG] = "true or false",    [SETTING_LIST] = "a list such as [ \"a\", \"b\" ]",
    };
    int type = config_setting_type(value);
    bool counted = row->kind == SETTING_NUMBER || row->kind == SETTING_DURATION;
    char text[64];
    if (row->kind == SETTING_OTHER)
        return true;
    if (type == CONFIG_TYPE_STRING)
        return set_from_text(row, config_setting_get_string(value), target, why);
    if (row->kind == SETTING_LIST && (type == CONFIG_TYPE_ARRAY || type == CONFIG_TYPE_LIST))
        return set_from_items(value, field(row, target), why);
    if (counted && (type == CONFIG_TYPE_INT || type == CONFIG_TYPE_INT64))
        snprintf(text, sizeof text, "%lld", config_setting_get_int64(value));
    else if (counted && type == CONFIG_TYPE_FLOAT)
        snprintf(text, sizeof text, "%.3f", config_setting_get_float(value));
    else if (row->kind == SETTING_FLAG && type == CONFIG_TYPE_BOOL)
        snprintf(text, sizeof text, "%d", config_setting_get_bool(value));
    else
        return fail(why, "must be %s", expected[row->kind]);
    return set_from_text(row, text, target, why);
}

void table_set_defaults(const setting *table, void *target)
{
    for (const setting *row = table; row->path; row++) {
        failure why;
        bool good = !row->fallback || set_from_text(row, row->fallback, target, &why);
        assert(good);
        (void)good;
    }
}

/* The row whose path, followed by `suffix`, is `path`. */
static const setting *find_row(const setting *table, const char *path, const char *suffix)
{
    for (const setting *row = table; row->path; row++) {
        size_t length = strlen(row->path);
        if (strncmp(path, row->path, length) == 0 && strcmp(path + length, suffix) == 0)
            return row;
    }
    return NULL;
}

static bool is_group(const setting *table, const char *path)
{
    size_t length = strlen(path);
    for (const setting *row = table; row->path; row++) {
        if (strncmp(row->path, path, length) == 0 && row->path[length] == '.')
            return true;
    }
    return false;
}

/* Offers the nearest setting or group, also one whose last part alone matches. */
static bool fail_unknown(const setting *table, const char *path, failure *why)
{
    char nearest[NAME_SIZE] = "";
    size_t least = SIZE_MAX;
    for (const setting *row = table; row->path; row++) {
        char forms[3][NAME_SIZE];
        const char *leaf = strrchr(row->path, '.');
        snprintf(forms[0], NAME_SIZE, "%s", row->path);
        snprintf(forms[1], NAME_SIZE, "%.*s", (int)strcspn(row->path, "."), row->path);
        snprintf(forms[2], NAME_SIZE, "%s%s", row->path,
                 row->kind == SETTING_SECRET ? file_suffix : "");
        for (size_t i = 0; i < COUNT_OF(forms); i++) {
            bool same_leaf = i == 0 && leaf && strcmp(leaf + 1, path) == 0;
            size_t distance = same_leaf ? 0 : name_distance(path, forms[i]);
            if (distance < least) {
                least = distance;
                memcpy(nearest, forms[i], NAME_SIZE);
            }
        }
    }
    return fail(why, "is not a known setting; did you mean '%s'?", nearest);
}

typedef struct {
    const setting *table;
    const char *file;
    void *target;
} reading;

static bool apply_leaf(const reading *from, const config_setting_t *value, const char *path,
                       failure *why)
{
    const setting *row = find_row(from->table, path, "");
    if (row)
        return set_from_value(row, value, from->target, why);
    if (is_group(from->table, path))
        return fail(why, "must be a group, as in %s = { ... };", path);
    row = find_row(from->table, path, file_suffix);
    if (!row || row->kind != SETTING_SECRET)
        return fail_unknown(from->table, path, why);
    const char *leaf = strrchr(row->path, '.');
    if (config_setting_get_member(config_setting_parent(value), leaf ? leaf + 1 : row->path))
        return fail(why, "and '%s' are both set; keep one", row->path);
    if (config_setting_type(value) != CONFIG_TYPE_STRING)
        return fail(why, "must be a quoted path");
    return set_from_file(row, config_setting_get_string(value), from->target, why);
}

static bool apply_members(const reading *from, const config_setting_t *group, const char *prefix,
                          failure *why)
{
    for (int i = 0; i < config_setting_length(group); i++) {
        const config_setting_t *value = config_setting_get_elem(group, (unsigned)i);
        char path[NAME_SIZE];
        snprintf(path, sizeof path, "%.100s%s%.100s", prefix, *prefix ? "." : "",
                 config_setting_name(value));
        if (config_setting_is_group(value) && is_group(from->table, path)) {
            if (!apply_members(from, value, path, why))
                return false;
        } else if (!apply_leaf(from, value, path, why)) {
            return fail(why, "%s:%u: '%s' %s", from->file, config_setting_source_line(value), path,
                        why->text);
        }
    }
    return true;
}

bool table_apply_group(const setting *table, const config_setting_t *group, const char *file,
                       void *target, failure *why)
{
    return apply_members(&(reading){table, file, target}, group, "", why);
}

static const char *variable(const char *prefix, const char *path, const char *suffix,
                            char name[NAME_SIZE])
{
    snprintf(name, NAME_SIZE, "%s%s%s", prefix, path, suffix);
    for (char *c = name; *c; c++)
        *c = (char)(*c == '.' ? '_' : toupper((unsigned char)*c));
    return getenv(name);
}

bool table_is_in_environment(const setting *row, const char *prefix)
{
    char name[NAME_SIZE];
    return variable(prefix, row->path, "", name) ||
           (row->kind == SETTING_SECRET && variable(prefix, row->path, file_suffix, name));
}

bool table_apply_environment(const setting *table, const char *prefix, void *target, failure *why)
{
    for (const setting *row = table; row->path; row++) {
        char name[NAME_SIZE];
        const char *text = variable(prefix, row->path, "", name);
        bool good = !text || set_from_text(row, text, target, why);
        if (!text && row->kind == SETTING_SECRET) {
            text = variable(prefix, row->path, file_suffix, name);
            good = !text || set_from_file(row, text, target, why);
        }
        if (!good)
            return fail(why, "the environment variable %s %s", name, why->text);
    }
    return true;
}

static bool texts_differ(const char *one, const char *other)
{
    return one && other ? strcmp(one, other) != 0 : one != other;
}

static bool lists_differ(const text_list *one, const text_list *other)
{
    bool differ = one->count != other->count;
    for (size_t i = 0; !differ && i < one->count; i++)
        differ = texts_differ(one->items[i], other->items[i]);
    return differ;
}

bool table_differs(const setting *row, const void *one, const void *other)
{
    const void *left = (const char *)one + row->offset;
    const void *right = (const char *)other + row->offset;
    switch (row->kind) {
    case SETTING_TEXT:
    case SETTING_SECRET:
        return texts_differ(*(char *const *)left, *(char *const *)right);
    case SETTING_NUMBER:
    case SETTING_DURATION:
        return *(const int64_t *)left != *(const int64_t *)right;
    case SETTING_FLAG:
        return *(const bool *)left != *(const bool *)right;
    case SETTING_LIST:
        return lists_differ(left, right);
    default:
        return false;
    }
}

void table_free(const setting *table, void *target)
{
    for (const setting *row = table; row->path; row++) {
        if (row->kind == SETTING_TEXT || row->kind == SETTING_SECRET) {
            free(*(char **)field(row, target));
            *(char **)field(row, target) = NULL;
        } else if (row->kind == SETTING_LIST) {
            text_list_free(field(row, target));
        }
    }
}

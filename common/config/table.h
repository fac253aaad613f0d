/* Reads a libconfig file and the environment into a struct, as a table of settings describes. */
#pragma once

#include <libconfig.h>
#include <stdbool.h>
#include <stdint.h>

#include "common/failure.h"

typedef struct {
    char **items;
    size_t count;
} text_list;

typedef enum {
    SETTING_TEXT,     /* char * */
    SETTING_SECRET,   /* char *; PATH_file names a file to read it from */
    SETTING_NUMBER,   /* int64_t */
    SETTING_DURATION, /* int64_t, in milliseconds */
    SETTING_FLAG,     /* bool */
    SETTING_LIST,     /* text_list; separated by commas in the environment */
    SETTING_OTHER,    /* known, and read by the table's owner */
} setting_kind;

typedef struct {
    const char *path;
    setting_kind kind;
    size_t offset;
    const char *fallback; /* the default, as it would be written in the environment */
    int64_t least;
    int64_t most;
} setting;

void table_set_defaults(const setting *table, void *target);
/* `file` only names the source in messages. */
bool table_apply_group(const setting *table, const config_setting_t *group, const char *file,
                       void *target, failure *why) MUST_CHECK;
/* With the prefix "BATOND_", redis.host comes from BATOND_REDIS_HOST. */
bool table_apply_environment(const setting *table, const char *prefix, void *target,
                             failure *why) MUST_CHECK;
bool table_is_in_environment(const setting *row, const char *prefix);
/* False for SETTING_OTHER. */
bool table_differs(const setting *row, const void *one, const void *other);
void table_free(const setting *table, void *target);

void text_list_add(text_list *self, const char *text);
/* Puts it in byte order, and drops repeats. */
void text_list_sort_unique(text_list *self);
void text_list_free(text_list *self);

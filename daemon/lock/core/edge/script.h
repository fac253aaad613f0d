/* A call of one of the Lua scripts, and what it returns. */
#pragma once

#include <stdbool.h>

#include "daemon/store/redis/arguments.h"

typedef enum {
    SCRIPT_EPOCH,
    SCRIPT_OPERATIONS,
    SCRIPT_INSPECTION,
    SCRIPT_DEADLOCK,
    SCRIPT_COUNT
} lock_script;

/* The files of daemon/lock/scripts that make up `script`, in order and ended by NULL. */
const char *const *script_files(lock_script script);

typedef struct script_value {
    enum { VALUE_NIL, VALUE_NUMBER, VALUE_TEXT, VALUE_LIST, VALUE_ERROR } kind;
    int64_t number;
    const char *text; /* also of an error */
    const struct script_value *items;
    size_t count;
} script_value;

/* These accept NULL, and give NULL, "" or 0 where the server sent something else. */
const script_value *value_item(const script_value *list, size_t index);
const char *value_text(const script_value *list, size_t index);
int64_t value_number(const script_value *list, size_t index);
/* NULL unless it is an error. */
const char *value_error(const script_value *value);

/* Embedded in whatever waits for the reply. */
typedef struct script_call {
    lock_script script;
    redis_arguments arguments; /* whoever runs it takes them over */
    size_t partition;
    void *driver; /* as in lock_outputs */
    /* A NULL reply means that the link failed, and the script may or may not have run. */
    void (*take)(struct script_call *call, const script_value *reply);
} script_call;

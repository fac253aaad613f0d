/* The members of a request: from its body or its query to checked values. No I/O.
 *
 * Nothing is guessed. Whatever is wrong, the message names the member. */
#pragma once

#include <protobuf-c/protobuf-c.h>

#include "common/failure.h"
#include "common/json/build.h"
#include "proto/frame.h"

/* Adds the members of one JSON object to `input`. A NUL follows `text`. */
bool members_parse_body(json_object *input, const char *text, size_t size, failure *why) MUST_CHECK;
/* Adds one member of a query, as a string. */
bool members_add_argument(json_object *input, const char *key, size_t key_size, const char *value,
                          size_t value_size, failure *why) MUST_CHECK;

typedef struct {
    ProtobufCBinaryData items[CLAIM_MAX_NAMES];
    size_t count;
} name_list;

/* With the type of its target. Texts stay in the input's memory. */
typedef enum {
    MEMBER_NAME,    /* ProtobufCBinaryData, as common/name.h has it */
    MEMBER_NOTE,    /* the same, or empty */
    MEMBER_TEXT,    /* ProtobufCBinaryData: any string */
    MEMBER_NAMES,   /* name_list: adds to it */
    MEMBER_TEXTS,   /* the same, of any strings */
    MEMBER_OBJECTS, /* json_object *: a list of 1 to `most` objects, each for members_read */
    MEMBER_NUMBER,  /* int64_t, from `least` to `most` */
    MEMBER_DIGITS,  /* uint64_t, from a string */
    MEMBER_FLAG,    /* bool */
    MEMBER_CHOICE,  /* int: a position in `choices` */
} member_kind;

typedef struct {
    const char *name; /* NULL ends a table */
    member_kind kind;
    void *target; /* left alone if the member is absent or null */
    bool is_required;
    int64_t least, most;
    const char *const *choices; /* ended by NULL */
} member;

/* In a query, numbers and flags are strings. A member that the table lacks is refused. */
bool members_read(json_object *input, bool is_query, const member *table, failure *why) MUST_CHECK;

/* Making JSON, for the programs: a lack of memory ends them. */
#pragma once

#include <json-c/json.h>
#include <stdbool.h>
#include <stdint.h>

#include "common/buffer.h"

/* An empty object. */
json_object *json_document(void);
/* NULL text becomes null. */
void json_set_text(json_object *object, const char *key, const char *text);
void json_set_number(json_object *object, const char *key, int64_t number);
/* As a string of digits, since JSON readers round integers above 2^53. */
void json_set_digits(json_object *object, const char *key, uint64_t number);
void json_set_flag(json_object *object, const char *key, bool flag);
/* For measurements, never for money. */
void json_set_real(json_object *object, const char *key, double number, int decimals);
/* These add an empty child and return it, still owned by its parent. */
json_object *json_set_list(json_object *object, const char *key);
json_object *json_add_object(json_object *list);
void json_add_text(json_object *list, const char *text);
/* Takes over `value`, which may be NULL. */
void json_set_value(json_object *object, const char *key, json_object *value);
/* Frees the value. */
void json_append(buffer *out, json_object *value);

typedef struct {
    char text[32];
} time_text;

/* As 2026-01-31T23:59:59Z. */
time_text time_format(int64_t unix_ms);

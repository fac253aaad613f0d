/* Results go to standard output, as JSON or as an aligned table; the rest to standard error. */
#pragma once

#include <json-c/json.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "common/buffer.h"
#include "common/config/table.h"

/* One line on standard error, after "baton: ", and one on standard output. Whatever the arguments
 * hold, a terminal shows it as text. */
void complain(const char *format, ...) PRINTF_LIKE(1, 2);
void say(const char *format, ...) PRINTF_LIKE(1, 2);

/* The text as one word for a shell, in quotes if it needs them. The caller frees it. */
buffer shell_word(const char *text);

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
/* These write the value out and free it; json_print also ends the line. */
void json_append(buffer *out, json_object *value);
void json_write(json_object *value);
void json_print(json_object *document);

typedef struct {
    char text[32];
} time_text;

/* As 2026-01-31T23:59:59Z. */
time_text time_format(int64_t unix_ms);

/* True if `stream` is a terminal and NO_COLOR is not set. */
bool output_wants_colour(FILE *stream);

/* Cells are added row by row, and may contain colour sequences. */
typedef struct {
    const char *alignment; /* 'l' or 'r' for each column */
    text_list cells;
} text_table;

/* `headings` are separated by '|'. */
text_table text_table_start(const char *headings, const char *alignment);
void text_table_cell(text_table *table, const char *format, ...) PRINTF_LIKE(2, 3);
/* Prints the table and frees it. */
void text_table_print(text_table *table, FILE *stream);

/* Prints one of the two on standard output, and frees both. */
void output_either(bool json, json_object *document, text_table *table);

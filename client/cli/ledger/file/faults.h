/* What is wrong with a job file: the first faults by line, and how many there are. Starts as {0}.
 */
#pragma once

#include <stdint.h>

#include "common/failure.h"

enum { FAULTS_KEPT = 20 };

typedef struct {
    uint64_t line;     /* from 1; 0 for the file as a whole */
    unsigned column;   /* the field's number, from 1; 0 if unknown */
    const char *field; /* its meaning, such as "amount"; or NULL */
} file_place;

typedef struct {
    file_place place;
    failure cause;
} fault;

typedef struct {
    fault first[FAULTS_KEPT];
    size_t kept;
    uint64_t count;
} fault_list;

/* Returns false, as `fail` does. */
bool faults_add(fault_list *self, file_place place, const char *format, ...) PRINTF_LIKE(3, 4);

/* For faults that are costly to word: past FAULTS_KEPT, they need only be counted. */
bool faults_has_room(const fault_list *self);
bool faults_count(fault_list *self);

/* As "line 3, column 2 (amount): the cause". */
failure fault_describe(const fault *self);

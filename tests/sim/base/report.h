/* What a seed's process leaves for its parent, in memory that they share. So a crash has a trace
 * too. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/macros.h"

enum { REPORT_LINES = 8192, REPORT_LINE_SIZE = 400 };

typedef enum {
    COUNT_STEPS,
    COUNT_SCRIPTS,
    COUNT_GRANTS,
    COUNT_HANDOFFS,
    COUNT_LOSSES,
    COUNT_NESTED,
    COUNT_DEADLOCKS,
    COUNT_FAULTS,
    COUNT_EPOCHS,
    COUNT_KINDS
} report_count;

typedef struct {
    bool tracing;
    bool printing; /* each line, as it is made */

    int64_t reached_us;
    uint64_t fingerprint; /* of when each step ran */
    uint64_t counts[COUNT_KINDS];
    char violation[REPORT_LINE_SIZE];
    char subject[8]; /* the lock that it is about, in quotes */

    uint64_t line_count;
    char lines[REPORT_LINES][REPORT_LINE_SIZE]; /* a ring */
} report;

void report_reset(report *self, bool tracing, bool printing);
void report_step(report *self, int64_t now_us);
void report_line(report *self, int64_t now_us, const char *who, const char *format, ...)
    PRINTF_LIKE(4, 5);
/* Ends the seed's process. */
_Noreturn void report_violation(report *self, char lock_name, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* The last faults, and the last lines about the violation's lock. */
void report_print_trace(const report *self);

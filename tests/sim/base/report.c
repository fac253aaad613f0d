#include "tests/sim/base/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { SHOWN_LINES = 24, SHOWN_FAULTS = 6 };

void report_reset(report *self, bool tracing, bool printing)
{
    memset(self, 0, offsetof(report, lines));
    self->tracing = tracing;
    self->printing = printing;
}

void report_step(report *self, int64_t now_us)
{
    self->reached_us = now_us;
    self->fingerprint = (self->fingerprint ^ (uint64_t)now_us) * UINT64_C(0x100000001b3);
    self->counts[COUNT_STEPS]++;
}

void report_line(report *self, int64_t now_us, const char *who, const char *format, ...)
{
    char *line = self->lines[self->line_count++ % REPORT_LINES];
    int used = snprintf(line, REPORT_LINE_SIZE, "%11.6f %-8s ", (double)now_us / 1e6, who);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + used, (size_t)(REPORT_LINE_SIZE - used), format, arguments);
    va_end(arguments);
    if (self->printing)
        dprintf(STDOUT_FILENO, "%s\n", line);
}

void report_violation(report *self, char lock_name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(self->violation, sizeof self->violation, format, arguments);
    va_end(arguments);
    snprintf(self->subject, sizeof self->subject, "'%c'", lock_name);
    _exit(1);
}

void report_print_trace(const report *self)
{
    const char *shown[SHOWN_LINES + SHOWN_FAULTS];
    size_t lines = 0;
    size_t faults = 0;
    for (uint64_t back = 1; back <= MIN(self->line_count, REPORT_LINES); back++) {
        const char *line = self->lines[(self->line_count - back) % REPORT_LINES];
        if (strstr(line, " FAULT ") && faults < SHOWN_FAULTS)
            shown[lines + faults++] = line;
        else if (strstr(line, self->subject) && lines < SHOWN_LINES)
            shown[lines++ + faults] = line;
    }
    for (size_t i = lines + faults; i-- > 0;)
        printf("%s\n", shown[i]);
}

/* A bar on standard error, if that is a terminal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const char *label;
    bool enabled;
    int64_t drawn_ms; /* 0 while nothing is on the screen */
} progress;

progress progress_new(const char *label);
void progress_show(progress *self, uint64_t done, uint64_t rows);
/* Before anything else is printed. */
void progress_erase(progress *self);

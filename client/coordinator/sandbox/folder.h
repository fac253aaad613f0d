/* A private temporary folder that goes away even if the coordinator is killed: a small process
 * waits for the end of a pipe, which the kernel closes however we die, and then removes it. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "common/failure.h"

typedef struct {
    char *path;
    pid_t janitor;
    int lifeline;
} folder;

/* Call it before any thread is started. */
bool folder_create(folder *out, failure *why) MUST_CHECK;
bool folder_write(const folder *self, const char *name, failure *why, const char *format, ...)
    PRINTF_LIKE(4, 5) MUST_CHECK;
/* Accepts a zeroed folder. */
void folder_remove(folder *self);

/* A private temporary folder that goes away even if the coordinator is killed: a small process
 * waits for the end of a pipe, which the kernel closes however we die, and then removes it. In
 * case both die, they hold a lock on the file `owner` there, which a later run can try. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "common/failure.h"

#define FOLDER_PREFIX "baton-sandbox-"

typedef struct {
    char *path;
    int owner_lock;
    pid_t janitor; /* 0 if the folder is adopted */
    int lifeline;
} folder;

/* Where the folders are made. The caller frees it. */
char *folder_base(void);

/* Call it before any thread is started. */
bool folder_create(folder *out, failure *why) MUST_CHECK;
/* Takes over what folder_create made at `path`, for this user on this host, if its makers are gone.
 */
bool folder_adopt(const char *path, folder *out) MUST_CHECK;
bool folder_write(const folder *self, const char *name, failure *why, const char *format, ...)
    PRINTF_LIKE(4, 5) MUST_CHECK;
/* Accepts a zeroed folder. */
void folder_remove(folder *self);

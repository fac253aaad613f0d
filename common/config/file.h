/* Reads configuration and secret files. */
#pragma once

#include <libconfig.h>

#include "common/failure.h"

/* On success the caller ends `out` with config_destroy. */
bool file_read_settings(const char *path, config_t *out, failure *why) MUST_CHECK;
/* A file's contents without the line end. The caller frees it. */
bool file_read_secret(const char *path, char **out, failure *why) MUST_CHECK;

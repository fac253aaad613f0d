/* The text of a Lua script. No I/O. */
#pragma once

#include "common/embedded.h"

/* Joins the files called `names`, which ends with NULL, in that order. For a Redis Cluster it puts
 * them under guard.lua, which needs two keys declared. */
void redis_script_text(const embedded_file *files, const char *const *names, bool is_cluster,
                       buffer *out);

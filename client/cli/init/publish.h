/* Writes a folder whole or not at all, for its owner's eyes only, and never over anything. */
#pragma once

#include "client/cli/init/file_set.h"

/* Whether `folder` is free for publish: absent, or empty. */
bool publish_is_possible(const char *folder, failure *why) MUST_CHECK;
/* `folder` has no slash at its end. */
bool publish(const char *folder, const file_set *files, failure *why) MUST_CHECK;

/* Cron runs as JSON, the same from `baton runs --json` and from the HTTP API. */
#pragma once

#include <baton.pb-c.h>

#include "common/json/build.h"

/* Adds to the list, and returns the row. A run has `vanished` if it still has no end after its
 * lock was seen to be gone. */
json_object *run_to_json(json_object *list, const Baton__CronRun *run, bool vanished);

/* Valid UTF-8, with no control character but those that lay out lines. The caller frees it. */
buffer output_as_text(ProtobufCBinaryData bytes);
/* The run must have an output. */
void output_to_json(json_object *document, const Baton__CronRun *run);

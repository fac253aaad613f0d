/* Jobs and submissions as JSON, the same from the command and from the HTTP API. Each function adds
 * members to an object. */
#pragma once

#include <baton.pb-c.h>

#include "common/json/build.h"

/* `result` is NULL if none was received, and `original` unless the job is a refund. */
void job_result_to_json(json_object *into, const Baton__JobResult *result, const char *original);
void job_record_to_json(json_object *into, const Baton__JobRecord *record);
/* Those that are not "" or 0. */
void entry_notes_to_json(json_object *into, const char *memo, const char *original, uint32_t leg);
/* All but what holds it up. */
void submission_to_json(json_object *into, const Baton__Submission *record);

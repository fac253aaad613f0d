/* A submission as the daemons have it on record, shown. */
#pragma once

#include "client/cli/kit/output.h"
#include "client/cli/kit/verb.h"
#include "client/lib/ledger_records.h"

#define RECORD_HEADINGS "JOB|STATE|ROWS|APPLIED|REFUSED|REPLAYED|SUBMITTED|NODE"
#define RECORD_ALIGNMENT "llrrrrll"

bool record_is(const Baton__Submission *record, const char *state);
json_object *record_to_json(const Baton__Submission *record);
void record_add_row(text_table *table, const Baton__Submission *record);
void record_print(const invocation *call, const Baton__Submission *record);

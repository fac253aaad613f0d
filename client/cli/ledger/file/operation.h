/* Which operation a row asks for. */
#pragma once

#include "client/cli/ledger/file/intake.h"

/* Sets row->operation, given its accounts; or adds a fault. */
bool operation_take(intake *self, const raw_row *raw, job_row *row) MUST_CHECK;
bool operation_is_opening(const intake *self, const raw_row *raw);

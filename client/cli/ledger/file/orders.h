/* The rows that are more than a single job: the legs of a multi, and the opening of an account. */
#pragma once

#include "client/cli/ledger/file/intake.h"

/* Each returns false after adding a fault. */

/* For every row, once it has its key and its mark. Gives it its `leg`, and the key of its multi. */
bool orders_take_leg(intake *self, job_row *row) MUST_CHECK;
bool orders_take_scale(intake *self, const raw_row *raw, job_row *row) MUST_CHECK;

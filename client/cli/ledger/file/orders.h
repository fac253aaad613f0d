/* The rows that are more than a single job: the legs of a multi, and the opening of an account. */
#pragma once

#include "client/cli/ledger/file/intake.h"

/* Each returns false after adding a fault. */

/* For every row, once it has its key and its mark. Gives it its `leg`, and the key of its multi.
 * One that is skipped for its amount of zero takes no place there, but may be what has the key. */
bool orders_take_leg(intake *self, job_row *row, bool is_skipped) MUST_CHECK;
/* Refuses a job that may have been meant as an opening. */
bool orders_check_job(intake *self, const raw_row *raw) MUST_CHECK;
bool orders_take_opening(intake *self, const raw_row *raw, job_row *row) MUST_CHECK;

/* After the last row. */
void orders_finish(intake *self);

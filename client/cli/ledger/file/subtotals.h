/* Finds rows that add up other rows, and would charge them a second time. */
#pragma once

#include "client/cli/ledger/file/intake.h"

/* A row is suspect if it lacks the key or the details that most rows have, or calls itself a total.
 * Adds a fault for each whose amount is a sum of its neighbours. False if the spool failed. */
bool subtotals_check(intake *rows) MUST_CHECK;

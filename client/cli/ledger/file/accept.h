/* Checks each row that a format's reader finds, and spools it. */
#pragma once

#include "client/cli/ledger/file/intake.h"

void accept_row(intake *self, const raw_row *raw);

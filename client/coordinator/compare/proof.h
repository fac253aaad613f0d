/* The few operations that prove a violation, as lines for people. No I/O. */
#pragma once

#include "client/coordinator/compare/checker.h"
#include "common/config/table.h"

/* A claim for each kind of violation, followed by its steps, which start with a space. */
text_list proof_of(const history *events, const judgement *verdict);

/* baton compare --orders. */
#pragma once

#include "client/coordinator/compare/plan.h"

/* Returns the exit code. */
int compare_orders(invocation *call, target *cluster, const study_request *asked);

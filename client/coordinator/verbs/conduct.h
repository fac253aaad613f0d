/* From a request to a finished study, for the verbs that make one. */
#pragma once

#include "client/coordinator/compare/plan.h"

/* Opens `cluster` and fills `out`, which starts zeroed. False after printing why, with
 * call->exit_code set. The caller closes the one and frees the other in either case. */
bool conduct_study(invocation *call, target *cluster, const study_request *asked,
                   const char *html_path, study *out) MUST_CHECK;

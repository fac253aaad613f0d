/* What a real run would answer, as far as that is sure: funds can change at any moment. */
#pragma once

#include "client/cli/ledger/submission/conflicts.h"
#include "client/cli/ledger/submission/scales.h"

typedef struct {
    bool blind; /* the daemon cannot say which keys are taken */
    uint64_t replayed;
    line_list replayed_refusals;
    line_list unequal_scales;
    line_list other_openings;
    conflict_list conflicts;
    uint64_t further_legs; /* the other rows of the multis among those */
} forecast;

/* `scales` knows the rows' accounts. A failure sets baton_last_error. */
baton_status forecast_add(forecast *self, const job_file *file, const chunk *rows,
                          const scale_cache *scales, baton_client *client,
                          int64_t wait_ms) MUST_CHECK;

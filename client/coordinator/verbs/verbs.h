#pragma once

#include "client/cli/kit/verb.h"

extern const verb sandbox_verb;
extern const verb compare_verb;
extern const verb anomalies_verb;
extern const verb advise_verb;
extern const verb bench_lock_verb;
extern const verb bench_deduct_verb;

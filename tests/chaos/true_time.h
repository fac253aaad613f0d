/* The history is in true time, while baton sees the clock that clock_rate.c gives this process. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

int64_t true_now_us(void);
/* How long it truly takes for this process's clock to advance so far. */
int64_t true_duration_us(int64_t own_ms);
/* Whether baton's clock really runs at the rate that true_duration_us allows for. */
bool true_time_matches_clock(void);

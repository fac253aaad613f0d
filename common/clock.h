/* The two clocks. Every deadline and validity is counted on the first. */
#pragma once

#include <stdint.h>

#define CLOCK_NEVER INT64_MAX

/* CLOCK_BOOTTIME: never set back, and it keeps counting while the host is suspended. */
int64_t clock_now_ms(void);
int64_t clock_now_us(void);

/* Time since 1970, for display and for keys that sort by time. No promise rests on it. */
int64_t clock_wall_us(void);

/* Sleeps the whole time, also through signals. */
void clock_sleep_us(int64_t duration_us);

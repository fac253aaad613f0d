package baton

import (
	"context"
	"math"
	"time"
)

// Moments are readings of steadyNow, and so durations since an arbitrary start.
const never = time.Duration(math.MaxInt64)

func later(moment, wait time.Duration) time.Duration {
	if moment > 0 && wait > never-moment || wait == never {
		return never
	}
	return moment + wait
}

func least(a, b time.Duration) time.Duration {
	if a < b {
		return a
	}
	return b
}

func most(a, b time.Duration) time.Duration {
	if a > b {
		return a
	}
	return b
}

// millis rounds up, since to the daemon 0 may mean "the default" or "no limit".
func millis(d time.Duration) int64 {
	if d%time.Millisecond > 0 {
		return d.Milliseconds() + 1
	}
	return d.Milliseconds()
}

func fromMillis(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }

func sleep(ctx context.Context, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
}

// Go's timers stand still while the host is suspended, so a long sleep is taken in naps.
const longestNap = 200 * time.Millisecond

func (c *Client) sleepUntil(ctx context.Context, moment time.Duration) {
	for ctx.Err() == nil && c.now() < moment {
		sleep(ctx, least(moment-c.now(), longestNap))
	}
}

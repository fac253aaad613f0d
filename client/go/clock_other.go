//go:build !linux

package baton

import (
	"sync"
	"time"
)

var steady = struct {
	sync.Mutex
	last time.Time
	now  time.Duration
}{last: time.Now()}

// steadyNow adds to the monotonic clock any leap forward of the wall clock, which may have been a
// suspend. Mistaking one can only end a lease early.
func steadyNow() time.Duration {
	steady.Lock()
	defer steady.Unlock()
	now := time.Now()
	passed := now.Sub(steady.last)
	if wall := now.Round(0).Sub(steady.last); wall > passed+20*time.Millisecond {
		passed = wall
	}
	steady.last = now
	steady.now += passed
	return steady.now
}

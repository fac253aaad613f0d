package baton

import (
	"context"
	"testing"
	"time"
)

// newPair gives the client a second daemon, whose paths start with /second.
func newPair(t *testing.T) *fake {
	f := newFake(t)
	f.client.daemons = append(f.client.daemons, newDaemon(f.URL+"/second", nil))
	return f
}

func TestAnAbandonedTryCountsOnceItIsOverdue(t *testing.T) {
	f := newPair(t)
	f.client.now = func() time.Duration { return time.Duration(f.leap.Load()) }
	abandon := func(done <-chan error, cancel func(), silence time.Duration) {
		f.pass(silence)
		cancel()
		is(t, await(t, done), context.Canceled)
	}
	for _, silence := range []time.Duration{249 * time.Millisecond, 250 * time.Millisecond} {
		ctx, cancel := context.WithCancel(background)
		done := f.deduct(ctx)
		f.expect("/v1/jobs")
		abandon(done, cancel, silence)
	}
	for _, next := range []string{"/second", ""} {
		ctx, cancel := context.WithCancel(background)
		done := start(func() error { _, err := f.client.Lock(ctx, "a"); return err })
		f.expect("/second/v1/locks/acquire")
		if next == "" {
			f.pass(time.Millisecond)
		}
		abandon(done, cancel, 1249*time.Millisecond)
		f.expect(next+"/v1/locks/cancel").say(200, "ok")
	}
}

func TestAJobOrAReadLeavesTimeForAnotherTry(t *testing.T) {
	for name, newOne := range map[string]func(*testing.T) *fake{"pair": newPair, "balancer": newFake} {
		newOne := newOne
		t.Run(name, func(t *testing.T) {
			f := newOne(t)
			limits := make(chan time.Duration, 1)
			f.client.withTimeout = func(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
				limits <- d
				return context.WithCancel(ctx)
			}
			ctx, cancel := context.WithTimeout(background, time.Hour)
			defer cancel()
			done := f.deduct(ctx)
			equal(t, await(t, limits).Round(5*time.Minute), 30*time.Minute)
			f.expect("/v1/jobs").hangUp()
			equal(t, await(t, limits).Round(5*time.Minute), time.Hour)
			await(t, f.calls).say(200, "applied")
			must(t, await(t, done))

			go f.client.Holders(endingIn{ctx, 2 * time.Second}, "a")
			equal(t, await(t, limits) <= time.Second, true)
		})
	}
}

// endingIn is a context whose deadline comes no nearer.
type endingIn struct {
	context.Context
	left time.Duration
}

func (c endingIn) Deadline() (time.Time, bool) { return time.Now().Add(c.left), true }

func TestRenewalsTakeTurnsAndGoToThePreferredDaemon(t *testing.T) {
	f := newPair(t)
	var leases []*Lease
	for i := 0; i < 20; i++ {
		leases = append(leases, f.lock(background, "h"))
	}
	f.pass(21 * time.Minute)
	var last *fakeCall
	for i := 0; i < 8; i++ {
		last = f.expect("/v1/locks/renew")
	}
	last.say(503, "unavailable")
	for i := 0; i < 10; i++ {
		f.expect("/second/v1/locks/renew").grant("h", hourMs)
	}
	f.expect("/second/v1/locks/renew")
	f.pass(2 * time.Hour)
	for _, lease := range leases {
		await(t, lease.ctx.Done())
	}
}

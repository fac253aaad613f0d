package baton

import (
	"context"
	"errors"
	"testing"
	"time"
)

func (f *fake) deduct(ctx context.Context) <-chan error {
	return start(func() error {
		_, err := f.client.Deduct(ctx, "a", "1", WithWait(time.Hour))
		return err
	})
}

func TestOnlyTheLedgerEndsADoubt(t *testing.T) {
	doubts := map[string]func(*fakeCall){
		"hang-up":  (*fakeCall).hangUp,
		"504":      func(c *fakeCall) { c.say(504, "unknown") },
		"balancer": func(c *fakeCall) { c.reply(503, "<html>") },
		"redirect": func(c *fakeCall) { c.say(307, "moved") },
		"stranger": func(c *fakeCall) { c.say(200, "ok") },
	}
	for name, doubt := range doubts {
		doubt := doubt
		t.Run(name, func(t *testing.T) {
			f := newFake(t)
			for said, wanted := range map[string]Status{
				"timeout": ErrUnknown, "denied": ErrUnknown, "insufficient_funds": ErrInsufficientFunds,
			} {
				done := f.deduct(background)
				first := f.expect("/v1/jobs")
				doubt(first)
				f.expect("/v1/jobs").say(503, "unavailable")
				last := f.expect("/v1/jobs").say(409, said).members
				equal(t, last["again"], true)
				equal(t, last["key"], first.members["key"])
				var err *Error
				equal(t, errors.As(await(t, done), &err), true)
				equal(t, err.Status, wanted)
				equal(t, err.Key, last["key"])
			}
		})
	}
}

func TestAJobCancelledInFlightIsUnknown(t *testing.T) {
	f := newFake(t)
	ctx, cancel := context.WithCancel(background)
	done := f.deduct(ctx)
	f.expect("/v1/jobs")
	cancel()
	err := await(t, done)
	is(t, err, ErrUnknown)
	is(t, err, context.Canceled)
	is(t, await(t, f.deduct(ctx)), ErrCancelled)
}

func TestAConnectionIsKeptUntilItsDaemonFails(t *testing.T) {
	f := newFake(t)
	peers := map[string]bool{}
	for i := 0; i < 20; i++ {
		done := f.deduct(background)
		peers[f.expect("/v1/jobs").say(200, "applied").peer] = true
		must(t, await(t, done))
	}
	equal(t, len(peers) < 10, true)
	done := f.deduct(background)
	failed := f.expect("/v1/jobs").say(503, "unavailable").peer
	equal(t, f.expect("/v1/jobs").say(409, "timeout").peer == failed, false)
	is(t, await(t, done), ErrTimeout)
}

func TestAmountsAreExact(t *testing.T) {
	equal(t, Units(9223372036854775807, 2), Amount("92233720368547758.07"))
	equal(t, Units(-5, 3), Amount("-0.005"))
	equal(t, Amount("92233720368547758.07").Rat().String(), "9223372036854775807/100")
	equal(t, Amount("1e9").Rat() == nil, true)
}

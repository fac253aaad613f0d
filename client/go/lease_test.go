package baton

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestAfterASuspendTheFirstLookSeesTheLoss(t *testing.T) {
	f := newFake(t)
	ctx := f.lock(background, "h").Context()
	f.pass(time.Hour)
	is(t, ctx.Err(), context.Canceled)
}

func TestALossIsToldWhileItsRenewalHangsAndOthersGoOn(t *testing.T) {
	f := newFake(t)
	stuck := f.lock(background, "stuck")
	lost := stuck.Context().Done()
	f.pass(30 * time.Minute)
	f.expect("/v1/locks/renew")
	other := f.lock(background, "other")
	f.pass(25 * time.Minute)
	equal(t, f.expect("/v1/locks/renew").grant("other", hourMs).members["lease"], "other")
	waitUntil(t, func() bool { return other.Remaining() > 50*time.Minute })
	f.pass(10 * time.Minute)
	await(t, lost)
	is(t, stuck.Err(), ErrLost)
	must(t, other.Err())
}

func TestARenewalAnsweredAfterTheDeadlineRevivesNothing(t *testing.T) {
	f := newFake(t)
	lease := f.lock(background, "h")
	sentAt := f.client.now() + 30*time.Minute
	f.pass(time.Hour)
	lease.extend(&reply{Lease: "h", ValidMs: hourMs, TTLMs: hourMs, sentAt: sentAt})
	is(t, lease.Err(), ErrLost)
}

func TestValidityCountsFromTheSendAndNeverShrinks(t *testing.T) {
	f := newFake(t)
	lease := f.lock(background, "first")
	f.pass(21 * time.Minute)
	renewal := f.expect("/v1/locks/renew")
	f.pass(20 * time.Minute)
	renewal.grant("second", hourMs)

	equal(t, f.expect("/v1/locks/renew").grant("third", 1000).members["lease"], "second")
	waitUntil(t, func() bool { return lease.newestHandle() == "third" })
	if left := lease.Remaining(); left > 40*time.Minute || left < 30*time.Minute {
		t.Fatal(left)
	}
}

func TestALateGrantIsRepeatedBeforeItIsUsed(t *testing.T) {
	f := newFake(t)
	done := start(func() error { _, err := f.client.TryLock(background, "a"); return err })
	first := f.expect("/v1/locks/acquire")
	f.pass(50 * time.Minute)
	first.grant("h", hourMs)
	equal(t, f.expect("/v1/locks/acquire").grant("h", hourMs).members["id"], first.members["id"])
	must(t, await(t, done))
}

func TestAWaitEndsWithItsContextAndIsCancelled(t *testing.T) {
	f := newFake(t)
	ctx, cancel := context.WithCancel(background)
	done := start(func() error { _, err := f.client.Lock(ctx, "a", WithShared()); return err })
	acquire := f.expect("/v1/locks/acquire")
	cancel()
	sent := f.expect("/v1/locks/cancel").members
	equal(t, fmt.Sprint(sent), fmt.Sprint(members{"id": acquire.members["id"], "name": "a", "mode": "shared"}))
	is(t, await(t, done), context.Canceled)
}

func TestALeaseOutlivesItsContextAndIsReleasedWithIt(t *testing.T) {
	type key struct{}
	f := newFake(t)
	ctx, cancel := context.WithCancel(context.WithValue(background, key{}, "kept"))
	lease := f.lock(ctx, "h")
	cancel()
	must(t, lease.Context().Err())
	equal(t, lease.Context().Value(key{}), "kept")

	go lease.Release(ctx)
	f.expect("/v1/locks/release").hangUp()
	equal(t, f.expect("/v1/locks/release").say(200, "ok").members["again"], true)
	must(t, lease.Release(background))
	is(t, lease.Err(), ErrReleased)
}

func TestCloseEndsWaitsAndLeases(t *testing.T) {
	f := newFake(t)
	lease := f.lock(background, "h")
	wait := start(func() error { _, err := f.client.Lock(background, "a"); return err })
	f.expect("/v1/locks/acquire")
	closed := start(f.client.Close)
	f.expect("/v1/locks/cancel").say(200, "ok")
	release := f.expect("/v1/locks/release")
	is(t, lease.Err(), ErrLost)
	release.say(200, "ok")
	must(t, await(t, closed))
	is(t, await(t, wait), ErrClosed)
	_, err := f.client.Deduct(background, "a", "1")
	is(t, err, ErrClosed)
}

func TestSecretsAreNeverPrinted(t *testing.T) {
	f := newFake(t)
	lease := f.lock(background, "handle-s3cret")
	f.pass(time.Hour)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s"} {
		for _, value := range []any{lease, f.client, lease.Err(), f.client.token, lease.handle} {
			if text := fmt.Sprintf(verb, value); strings.Contains(text, "s3cret") {
				t.Error(text)
			}
		}
	}
}

func TestACronJobThatPanicsIsRecordedAsFailed(t *testing.T) {
	f := newFake(t)
	done := start(func() (err error) {
		defer func() { err, _ = recover().(error) }()
		f.client.Cron(background, "a", func(context.Context, *Lease) error { panic(errors.New("own")) })
		return nil
	})
	first := f.expect("/v1/cron/start")
	f.pass(time.Minute)
	first.say(409, "timeout")
	second := f.expect("/v1/cron/start").grant("h", hourMs).members
	equal(t, second["id"], first.members["id"])
	equal(t, second["late_ms"].(float64) >= 60000, true)
	unheard := f.expect("/v1/cron/end")
	f.pass(3 * time.Second)
	unheard.say(504, "unknown")
	end := f.expect("/v1/cron/end").say(200, "ok").members
	equal(t, end["since_end_ms"].(float64) >= 3000 && end["since_end_ms"].(float64) < 60000, true)
	equal(t, fmt.Sprint(end["exit_status"], end["again"], end["lost"]), "1 true false")
	equal(t, fmt.Sprint(await(t, done)), "own")
}

func TestACronJobsContextEndsWithItsLease(t *testing.T) {
	f := newFake(t)
	done := start(func() error {
		_, err := f.client.Cron(background, "a", func(ctx context.Context, _ *Lease) error {
			ended := ctx.Done()
			f.pass(time.Hour)
			<-ended
			return ctx.Err()
		})
		return err
	})
	f.expect("/v1/cron/start").grant("h", hourMs)
	equal(t, f.expect("/v1/cron/end").say(410, "lost").members["lost"], true)
	err := await(t, done)
	is(t, err, ErrLost)
	is(t, err, context.Canceled)
}

func (f *fake) cron(job func(context.Context, *Lease) error) <-chan error {
	done := start(func() error { _, err := f.client.Cron(background, "a", job); return err })
	f.expect("/v1/cron/start").grant("h", hourMs)
	return done
}

func TestOnlyTheGuardEndsACronRun(t *testing.T) {
	f := newFake(t)
	done := f.cron(func(ctx context.Context, lease *Lease) error {
		if err := lease.Release(ctx); err != nil {
			return err
		}
		return ctx.Err()
	})
	f.expect("/v1/cron/end").say(200, "ok")
	must(t, await(t, done))
}

func TestOnlyTheTypeOfACronJobsErrorIsStored(t *testing.T) {
	f := newFake(t)
	for _, own := range []error{errors.New("s3cret"), (*Error)(nil)} {
		own := own
		done := f.cron(func(context.Context, *Lease) error { return own })
		end := f.expect("/v1/cron/end").say(200, "ok").members
		equal(t, end["detail"], fmt.Sprintf("%T", own))
		equal(t, end["exit_status"], 1.0)
		equal(t, await(t, done), own)
	}
}

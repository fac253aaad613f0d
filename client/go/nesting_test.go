package baton

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"
)

// declared returns the handles that a wait under ctx says it holds.
func (f *fake) declared(client *Client, ctx context.Context, options ...LockOption) string {
	f.Helper()
	done := start(func() error { _, err := client.Lock(ctx, "probe", options...); return err })
	holding := await(f.T, f.calls).say(409, "deadlock").members["holding"]
	is(f.T, await(f.T, done), ErrDeadlock)
	return fmt.Sprint(holding)
}

func TestAWaitDeclaresTheLeasesThatItsContextComesFrom(t *testing.T) {
	const none = "<nil>"
	f := newFake(t)
	outer := f.lock(background, "outer")
	inner := f.lock(outer.Context(), "inner")
	derived, cancel := context.WithTimeout(inner.Context(), time.Hour)
	defer cancel()
	equal(t, f.declared(f.client, derived), "[inner outer]")
	equal(t, f.declared(f.client, outer.Context()), "[outer]")
	equal(t, f.declared(f.client, background), none)
	equal(t, f.declared(f.client, derived, WithWait(0)), none)
	equal(t, f.declared(f.client, derived, WithHolding()), none)
	equal(t, f.declared(f.client, background, WithHolding(outer, nil)), "[outer]")
	equal(t, f.declared(f.client, NotHolding(derived)), none)
	equal(t, f.declared(f.client, valuesOf{derived}), none)
	equal(t, f.declared(f.client, f.lock(NotHolding(derived), "apart").Context()), "[apart]")

	for _, other := range [][3]string{
		{f.URL, "token-s3cret", "[inner outer]"}, {f.URL, "other", none},
		{f.URL + "/elsewhere", "token-s3cret", none},
	} {
		client, err := NewClient(WithURLs(other[0]), WithToken(other[1]), WithTLSCA(""))
		must(t, err)
		client.withTimeout = f.client.withTimeout
		equal(t, f.declared(client, derived), other[2])
		must(t, client.Close())
	}

	must(t, await(t, f.cron(func(ctx context.Context, _ *Lease) error {
		if held := handlesOf(f.client.heldUnder(ctx)); len(held) != 1 {
			t.Error(held)
		}
		go func() { (<-f.calls).say(200, "ok") }()
		return nil
	})))
}

func TestEachTurnDeclaresWhatIsStillHeld(t *testing.T) {
	f := newFake(t)
	outer := f.lock(background, "outer")
	inner := f.lock(outer.Context(), "inner")
	done := start(func() error { _, err := f.client.Lock(inner.Context(), "b"); return err })
	first := f.expect("/v1/locks/acquire")
	go outer.Release(background)
	f.expect("/v1/locks/release").say(200, "ok")
	first.say(409, "timeout")
	equal(t, fmt.Sprint(f.expect("/v1/locks/acquire").say(409, "deadlock").members["holding"]), "[inner]")
	is(t, await(t, done), ErrDeadlock)
	must(t, inner.Err())
}

func TestADeclarationFitsARequest(t *testing.T) {
	f := newFake(t)
	ctx := background
	for i := 0; i < 70; i++ {
		ctx = f.lock(ctx, "h").Context()
	}
	equal(t, strings.Count(f.declared(f.client, ctx), "h"), 64)
	for i := 0; i < 4; i++ {
		ctx = f.lock(ctx, strings.Repeat("w", 20_000)).Context()
	}
	equal(t, strings.Count(f.declared(f.client, ctx), "w"), 20_000)
}

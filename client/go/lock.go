package baton

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"net/http"
	"os"
	"time"
)

const lockTurn = time.Second

// Lock waits in line for the lock until ctx ends, or for as long as WithWait allows. The lease is
// renewed in the background until it is released, whatever becomes of ctx.
//
// Each call makes a lease of its own, so goroutines that share a client exclude each other.
//
// If ctx comes from the Context of other leases, the caller counts as holding those while it waits.
// One waiter of a cycle of such waits gets ErrDeadlock.
func (c *Client) Lock(ctx context.Context, name string, options ...LockOption) (*Lease, error) {
	s := c.claimSettings(ctx, name, never)
	for _, option := range options {
		option.forLock(s)
	}
	deadline := later(c.now(), s.wait)
	var more bool
	return c.obtain(ctx, s, &claim{
		next: func() *request {
			left := most(deadline-c.now(), 0)
			wait := least(left, lockTurn)
			more = left > lockTurn
			s.members["wait_ms"], s.members["more"] = millis(wait), more
			delete(s.members, "holding")
			if handles := handlesOf(s.holding); wait > 0 && len(handles) > 0 {
				s.members["holding"] = handles
			}
			return &request{path: "/v1/locks/acquire", wait: wait, timeout: wait + allowance}
		},
		deadline: func() time.Duration { return deadline },
		undecided: func(answer *reply) bool {
			if answer.Status == ErrBusy && s.wait > 0 {
				answer.Status = ErrTimeout // the last turn began with no time left
			}
			return more && answer.Status == ErrTimeout
		},
	})
}

// TryLock is Lock without a wait. It fails with ErrBusy if the lock is taken.
func (c *Client) TryLock(ctx context.Context, name string, options ...LockOption) (*Lease, error) {
	return c.Lock(ctx, name, append(options[:len(options):len(options)], WithWait(0))...)
}

func (c *Client) claimSettings(ctx context.Context, name string, wait time.Duration) *settings {
	return &settings{wait: wait, holding: c.heldUnder(ctx), members: members{
		"name": name, "id": randomHex(16), "host": c.host, "pid": os.Getpid(),
	}}
}

func randomHex(size int) string {
	random := make([]byte, size)
	if _, err := rand.Read(random); err != nil {
		// Two callers with one id would both hold the lock.
		panic("baton: the system gives no random numbers: " + err.Error())
	}
	return hex.EncodeToString(random)
}

// A claim is what differs between getting a lock and starting a cron run.
type claim struct {
	next      func() *request
	deadline  func() time.Duration
	undecided func(*reply) bool // whether this refusal asks for another turn
	recorded  bool              // an unanswered try may have left a record, so it ends as unknown
}

func (c *Client) obtain(ctx context.Context, s *settings, claim *claim) (*Lease, error) {
	if s.err == nil {
		s.err = s.members.check()
	}
	if s.err != nil {
		return nil, s.err
	}
	call, end, err := c.begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	t := c.tour()
	grant, pending, failed := t.pursue(call, s.members, claim)
	if failed == nil {
		return c.newLease(ctx, s.members["name"].(string), grant, s.holding), nil
	}
	if pending || t.unsure {
		c.cancel(call, t, s.members)
	}
	if claim.recorded && t.unsure && (t.last != nil || call.Err() != nil) {
		failed.Status = ErrUnknown
	}
	return nil, failed
}

// pursue takes turns until one decides. pending says that the daemons may still keep a place or a
// lease for the claim, going by their answers.
func (t *tour) pursue(ctx context.Context, m members, claim *claim) (_ *reply, pending bool, _ *Error) {
	granted, queued := false, false
	for {
		r := claim.next()
		r.method, r.members, r.whole = http.MethodPost, m, isGrant
		answer := t.try(ctx, r)
		switch {
		case answer == nil:
			if !t.goOn(ctx, claim.deadline()) {
				return nil, granted || queued, t.failure(ctx)
			}
		case answer.refusal() == nil:
			// Asking again extends a late grant, but not past its max hold: so only once.
			left := answer.validUntil() - t.client.now()
			if left >= fromMillis(answer.TTLMs)/3 || granted && left > 0 {
				return answer, false, nil
			}
			if granted && t.client.now() >= claim.deadline() {
				return nil, true, failure(ErrUnavailable,
					"the grant had run out when it arrived: raise the TTL or the max hold")
			}
			granted = true
		case claim.undecided(answer):
			granted, queued = false, true
			if answer.Ticket != "" {
				m["ticket"], t.hasPlace = answer.Ticket, true
			}
			t.client.sleepUntil(ctx, answer.sentAt+firstPause)
		default:
			ended := answer.Status == ErrTimeout || answer.Status == ErrBusy ||
				answer.Status == ErrDeadlock
			return nil, granted || queued && !ended, answer.refusal()
		}
	}
}

func isGrant(r *reply) bool { return r.Lease != "" && r.Token != 0 && r.TTLMs > 0 }

func (r *reply) validUntil() time.Duration { return r.sentAt + fromMillis(r.ValidMs) }

// cancel gives up a claim's place or lease. If it fails, they run out within a TTL.
func (c *Client) cancel(ctx context.Context, from *tour, claimed members) {
	m := members{}
	for _, name := range []string{"id", "name", "also", "mode", "permits"} {
		if value, ok := claimed[name]; ok {
			m[name] = value
		}
	}
	t := &tour{client: c, at: from.at}
	done := make(chan struct{})
	c.busy.Add(1)
	go func() {
		defer c.busy.Done()
		defer close(done)
		_, _ = t.ask(context.Background(), shortPatience, func(time.Duration) *request {
			return &request{method: http.MethodPost, path: "/v1/locks/cancel", members: m,
				timeout: allowance}
		})
	}()
	linger(ctx, done)
}

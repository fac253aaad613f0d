package baton

import (
	"context"
	"errors"
	"math/rand"
	"net/http"
	"time"
)

const (
	allowance     = 1500 * time.Millisecond // for an answer, beyond the wait that was asked for
	patience      = 5 * time.Second         // for an outage, where the caller states no wait
	shortPatience = time.Second             // for tidying up, which a TTL would also do
	overdue       = 250 * time.Millisecond  // the least silence that is held against a daemon
	firstPause    = 50 * time.Millisecond
	longestPause  = time.Second
	queuedPause   = 250 * time.Millisecond // after an outage, a daemon keeps a place for half a second

	leastTries = 3           // in a round: a URL may be a balancer's, whose next daemon is well
	slowFault  = time.Second // after which a round has no such extra tries
)

// rounds counts the faults since the last sure answer.
type rounds struct {
	completed int
	tries     int // of the round under way
	slow      bool
}

func (r *rounds) add(urls int, took time.Duration) {
	r.tries++
	r.slow = r.slow || took >= slowFault
	if r.tries >= urls && (r.slow || r.tries >= leastTries) {
		*r = rounds{completed: r.completed + 1}
	}
}

// A tour is one call's way round the daemons.
type tour struct {
	client    *Client
	at        int32
	rounds    rounds
	untrusted int    // how many of the latest faults were refused certificates
	last      *fault // nil after a sure answer
	unsure    bool   // some try may have been carried out, and was not answered
	hasPlace  bool   // in a queue
}

func (c *Client) tour() *tour { return &tour{client: c, at: c.current.Load()} }

// try returns a sure answer, or else nil.
func (t *tour) try(ctx context.Context, r *request) *reply {
	if ctx.Err() != nil {
		return nil
	}
	sentAt := t.client.now()
	limited, cancel := t.client.withTimeout(ctx, r.timeout)
	defer cancel()
	answer, fault := t.client.daemons[t.at].exchange(limited, r, t.client.token)
	if fault == nil {
		t.rounds, t.untrusted, t.last = rounds{}, 0, nil
		answer.sentAt = sentAt
		return answer
	}
	t.unsure = t.unsure || fault.unsure
	if ctx.Err() == nil {
		t.leave(fault, sentAt)
	} else if t.client.now()-sentAt >= r.wait+overdue {
		// Otherwise callers with short deadlines would stay with a frozen daemon for ever.
		t.moveOn()
	}
	return nil
}

func (t *tour) moveOn() {
	// Behind a balancer, only a new connection can lead to another daemon.
	t.client.daemons[t.at].transport.CloseIdleConnections()
	next := (t.at + 1) % int32(len(t.client.daemons))
	t.client.current.CompareAndSwap(t.at, next)
	t.at = next
}

func (t *tour) leave(fault *fault, sentAt time.Duration) {
	t.moveOn()
	t.last = fault
	t.rounds.add(len(t.client.daemons), t.client.now()-sentAt)
	t.untrusted++
	if !fault.untrusted {
		t.untrusted = 0
	}
}

// rest pauses after a full round of faults, for no longer than limit.
func (t *tour) rest(ctx context.Context, limit time.Duration) {
	if t.rounds.completed == 0 || t.rounds.tries > 0 {
		return
	}
	pause := firstPause
	for round := 1; round < t.rounds.completed && pause < longestPause; round++ {
		pause *= 2
	}
	if t.hasPlace {
		limit = least(limit, queuedPause)
	}
	pause = least(least(pause, longestPause), limit)
	// Before Go 1.20 the shared source gives every process the same numbers.
	jitter := rand.New(rand.NewSource(time.Now().UnixNano())).Float64()
	sleep(ctx, pause/2+time.Duration(jitter*float64(pause/2)))
}

// goOn decides, after a try without an answer, whether to make another.
func (t *tour) goOn(ctx context.Context, deadline time.Duration) bool {
	size, now := len(t.client.daemons), t.client.now()
	// Waiting does not mend a wrong authority, and for ever would hide it.
	if t.untrusted >= size || t.rounds.completed > 0 && now >= deadline {
		return false
	}
	t.rest(ctx, deadline-now)
	return ctx.Err() == nil
}

// failure says why the tour ended without an answer.
func (t *tour) failure(ctx context.Context) *Error {
	err := &Error{cause: ctx.Err()}
	switch {
	case err.cause != nil && t.client.isClosed():
		return failure(ErrClosed, "the client was closed")
	case errors.Is(err.cause, context.Canceled):
		err.Status, err.Message = ErrCancelled, err.cause.Error()
	case t.last != nil:
		err.Status, err.Message = t.last.status, t.last.text
	default:
		err.Status, err.Message = ErrTimeout, context.DeadlineExceeded.Error()
	}
	return err
}

// share is how long a try may take, so that ctx leaves time for the rest of the round. left is
// what remains of the call's own wait.
func (t *tour) share(ctx context.Context, left time.Duration) time.Duration {
	end, limited := ctx.Deadline()
	if !limited {
		return never
	}
	size, remaining := len(t.client.daemons), time.Until(end)
	tries := size - t.rounds.tries
	if size == 1 && t.last == nil && left > remaining/2 {
		tries = 2 // the URL may be a balancer's
	}
	if tries <= 1 {
		return never
	}
	return most(remaining/time.Duration(tries), overdue)
}

// ask tries until it has a sure answer, for the wait and at least one round. next makes each copy
// of the request, from the time that is left.
func (t *tour) ask(ctx context.Context, wait time.Duration,
	next func(left time.Duration) *request) (*reply, *Error) {
	deadline := later(t.client.now(), wait)
	for left := wait; ; left = most(deadline-t.client.now(), 0) {
		r := *next(left)
		if err := r.members.check(); err != nil {
			return nil, err
		}
		if r.wait == 0 {
			r.timeout = least(r.timeout, t.share(ctx, left))
		}
		if answer := t.try(ctx, &r); answer != nil {
			return answer, answer.refusal()
		}
		if !t.goOn(ctx, deadline) {
			return nil, t.failure(ctx)
		}
	}
}

func (c *Client) get(ctx context.Context, path string, m members) (*reply, error) {
	return c.getWhole(ctx, path, m, nil)
}

func (c *Client) getWhole(ctx context.Context, path string, m members,
	whole func(*reply) bool) (*reply, error) {
	ctx, end, err := c.begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	answer, failed := c.tour().ask(ctx, patience, func(time.Duration) *request {
		return &request{method: http.MethodGet, path: path, members: m, timeout: patience,
			whole: whole}
	})
	if failed != nil {
		return nil, failed
	}
	return answer, nil
}

// linger waits for work that goes on in the background. It outstays ctx for a moment, so that
// cleaning up with a context that has ended is normally complete on return.
func linger(ctx context.Context, done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	case <-ctx.Done():
	}
	timer := time.NewTimer(250 * time.Millisecond)
	defer timer.Stop()
	select {
	case <-done:
		return true
	case <-timer.C:
		return false
	}
}

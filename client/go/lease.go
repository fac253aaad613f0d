package baton

import (
	"context"
	"fmt"
	"math/bits"
	"net/http"
	"sync"
	"time"
)

// Without a bound, after a failover each renewal would start a TLS handshake of its own.
const mostRenewals = 8

// A Lease is a held lock. Release it, also after its loss: a lock that an operator has broken
// passes on only then.
type Lease struct {
	client *Client
	name   string
	token  uint64
	ctx    context.Context
	end    context.CancelFunc

	guarded bool     // it is a cron run's, which only Cron ends
	held    []*Lease // itself, and those that were held when it was granted

	mu         sync.Mutex
	handle     secret
	validUntil time.Duration
	obstacle   string // why the latest renewal did not extend it
	loss       *Error
	releasing  bool
	upkeep     *time.Timer // starts its goroutines, which a brief lease never needs

	released   chan struct{}
	releaseErr error // set before released is closed
}

func (c *Client) newLease(ctx context.Context, name string, grant *reply, outer []*Lease) *Lease {
	l := &Lease{
		client:     c,
		name:       name,
		token:      grant.Token,
		handle:     hide(grant.Lease),
		validUntil: grant.validUntil(),
		obstacle:   "no renewal was answered in time",
		released:   make(chan struct{}),
	}
	l.held = append([]*Lease{l}, stillKept(outer)...)
	l.ctx, l.end = context.WithCancel(valuesOf{ctx})
	c.mu.Lock()
	c.leases[l] = struct{}{}
	c.mu.Unlock()
	ttl := fromMillis(grant.TTLMs)
	due := l.validUntil - ttl + ttl/3
	l.mu.Lock()
	defer l.mu.Unlock()
	l.upkeep = time.AfterFunc(least(due-c.now(), longestNap), func() {
		go l.watchDeadline()
		l.keepRenewed(ttl, due)
	})
	return l
}

// Name returns the lock's name, or the first of them.
func (l *Lease) Name() string { return l.name }

// Token returns the fencing token, which is below 2^63 and larger than that of every earlier grant
// of the name. Have the resource refuse a smaller one than it has seen.
func (l *Lease) Token() uint64 { return l.token }

// Context returns a context that ends when the lease is lost or released. It has the values of the
// one that got the lease. A wait for another lock under it counts as nested in this one.
func (l *Lease) Context() context.Context { return leaseContext{l.ctx, l, l.end} }

// Remaining returns how long the lease is sure to last, without a round trip. Zero is final.
func (l *Lease) Remaining() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.remaining()
}

// Err returns nil while the lease is held. After that it is ErrLost, with the reason, or
// ErrReleased.
func (l *Lease) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.remaining() > 0:
		return nil
	case l.loss != nil:
		return l.loss
	}
	return failure(ErrReleased, "%v was released", l)
}

// Release gives the lock up. It may be called again, and with a context that has ended: ctx only
// bounds the wait for the answer.
//
// ErrLost means that the lease ended early, so someone else may have held the lock meanwhile. After
// any other error it was held to the end, and is free within its TTL.
//
// For the lease of a cron job it does nothing: Cron ends the run, and reports a loss.
func (l *Lease) Release(ctx context.Context) error {
	if l.guarded {
		return nil
	}
	l.startRelease(true)
	if linger(ctx, l.released) {
		return l.releaseErr
	}
	if err := l.Err(); StatusOf(err) == ErrLost {
		return err
	}
	return &Error{Status: ErrUnknown, cause: ctx.Err(),
		Message: fmt.Sprintf("the release of %v goes on in the background", l)}
}

// String names the lock and the fencing token.
func (l *Lease) String() string { return fmt.Sprintf("lease %d of %q", l.token, l.name) }

// GoString is String, so that %#v reads nothing that a renewal writes.
func (l *Lease) GoString() string { return l.String() }

// remaining needs the mutex. Whoever first sees that the deadline has passed makes it final.
func (l *Lease) remaining() time.Duration {
	if l.loss != nil || l.releasing {
		return 0
	}
	left := l.validUntil - l.client.now()
	if left <= 0 {
		l.setLoss("it ran out: " + l.obstacle)
	}
	return most(left, 0)
}

func (l *Lease) setLoss(reason string) {
	l.loss = failure(ErrLost, "%v: %s", l, reason)
	l.end()
}

func (l *Lease) lose(reason string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.remaining() > 0 {
		l.setLoss(reason)
	}
}

func (l *Lease) newestHandle() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.handle()
}

func (l *Lease) isGivenUp() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.releasing
}

func (l *Lease) watchDeadline() {
	for left := l.Remaining(); left > 0; left = l.Remaining() {
		sleep(l.ctx, least(left, longestNap))
	}
}

func (l *Lease) keepRenewed(ttl, due time.Duration) {
	for {
		l.client.sleepUntil(l.ctx, due)
		grant := l.renew(least(most(ttl/6, 100*time.Millisecond), 2*time.Second))
		if grant == nil {
			return
		}
		l.extend(grant)
		due = grant.sentAt + ttl/3
	}
}

// renew tries until it succeeds, or returns nil once the lease has ended.
func (l *Lease) renew(timeout time.Duration) *reply {
	t := l.client.tour()
	for l.Remaining() > 0 {
		if grant := l.tryRenewal(t, timeout); grant != nil {
			return grant
		}
		if t.last != nil {
			l.mu.Lock()
			l.obstacle = t.last.text
			l.mu.Unlock()
		}
		t.rest(l.ctx, timeout)
	}
	return nil
}

// renewalTurns has an item for each renewal in flight whose try is about as short as this. So none
// waits behind tries that may outlast its lease.
func (c *Client) renewalTurns(timeout time.Duration) chan struct{} {
	turns, _ := c.renewals.LoadOrStore(bits.Len64(uint64(timeout)), make(chan struct{}, mostRenewals))
	return turns.(chan struct{})
}

// tryRenewal waits for a turn, and keeps it for one try.
func (l *Lease) tryRenewal(t *tour, timeout time.Duration) *reply {
	turns := l.client.renewalTurns(timeout)
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-l.ctx.Done():
		return nil
	}
	if l.Remaining() == 0 {
		return nil
	}
	t.at = l.client.current.Load() // those before it in line may have found a daemon to have failed
	before := t.rounds
	answer := t.try(l.ctx, &request{method: http.MethodPost, path: "/v1/locks/renew",
		members: members{"lease": l.newestHandle()}, timeout: timeout, whole: isGrant})
	switch {
	case answer == nil:
	case answer.refusal() == nil:
		return answer
	case answer.Status == ErrLost:
		l.lose(answer.Error)
	default:
		// The lease stands until its deadline, and another daemon may still know the token.
		t.rounds = before
		t.leave(&fault{status: answer.Status, text: answer.Error}, answer.sentAt)
	}
	return nil
}

func (l *Lease) extend(grant *reply) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.handle = hide(grant.Lease)
	if l.remaining() == 0 {
		return
	}
	l.validUntil = most(l.validUntil, grant.validUntil())
	l.obstacle = "no renewal was answered in time"
	if grant.ValidMs < grant.TTLMs*9/10 {
		l.obstacle = "its max hold was reached"
	}
}

// startRelease stops the renewals, once. It tells the daemons too, unless they know.
func (l *Lease) startRelease(tell bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.releasing {
		return
	}
	wait := least(most(l.remaining(), shortPatience), patience)
	l.releasing = true
	l.upkeep.Stop()
	l.end()
	go func(err *Error) {
		if tell {
			failed := l.giveBack(wait, allowance, "/v1/locks/release", func() members { return members{} })
			if err == nil {
				err = failed
			}
		}
		if err != nil {
			l.releaseErr = err
		}
		l.client.mu.Lock()
		delete(l.client.leases, l)
		l.client.mu.Unlock()
		close(l.released)
	}(l.loss)
}

// giveBack sends a request that ends the lease, with the members that each try gets from next. No
// context can stop it.
func (l *Lease) giveBack(wait, timeout time.Duration, path string, next func() members) *Error {
	t := l.client.tour()
	_, err := t.ask(context.Background(), wait, func(time.Duration) *request {
		m := next()
		m["lease"], m["again"] = l.newestHandle(), t.unsure
		return &request{method: http.MethodPost, path: path, members: m, timeout: timeout}
	})
	return err
}

// A leaseContext looks at the clock when it is asked, because after a pause the caller may run
// before the goroutine that watches the deadline.
type leaseContext struct {
	context.Context
	lease *Lease
	end   context.CancelFunc
}

func (c leaseContext) Done() <-chan struct{} {
	c.check()
	return c.Context.Done()
}

func (c leaseContext) Err() error {
	c.check()
	return c.Context.Err()
}

func (c leaseContext) Value(key any) any {
	if key == (heldKey{}) {
		return c.lease.held
	}
	return c.Context.Value(key)
}

func (c leaseContext) check() {
	if c.lease.Remaining() == 0 {
		c.end()
	}
}

// valuesOf is a context that never ends.
type valuesOf struct{ context.Context }

func (valuesOf) Deadline() (time.Time, bool) { return time.Time{}, false }
func (valuesOf) Done() <-chan struct{}       { return nil }
func (valuesOf) Err() error                  { return nil }

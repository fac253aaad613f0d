// Package baton is the client of baton's HTTP API: leased locks with fencing tokens, leader
// election, a guard for scheduled jobs, and an exactly-once ledger.
//
//	lease, err := client.Lock(ctx, "backup")
//	if err != nil {
//		return err
//	}
//	defer lease.Release(ctx)
//	return write(lease.Context(), lease.Token())
//
// Any number of goroutines may share a Client or a Lease.
package baton

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Version is the release of this package.
const Version = "0.2.0"

// A Client talks to a cluster of daemons, and moves to another when one fails.
type Client struct {
	daemons []*daemon
	current atomic.Int32 // the index of the daemon that is tried first
	token   secret
	host    string

	renewals sync.Map // see renewalTurns

	// The clock of deadlines, and the timer of one try.
	now         func() time.Duration
	withTimeout func(context.Context, time.Duration) (context.Context, context.CancelFunc)

	mu     sync.Mutex
	closed bool
	calls  map[context.Context]context.CancelFunc
	leases map[*Lease]struct{}
	busy   sync.WaitGroup // the calls, and the cancellations that they leave behind
}

// A secret is a function because fmt cannot look inside one, with any verb.
type secret func() string

func hide(text string) secret { return func() string { return text } }

// NewClient makes a client, which connects on first use. What the options leave open comes from
// BATON_API, BATON_TOKEN, BATON_TOKEN_FILE and BATON_TLS_CA.
func NewClient(options ...ClientOption) (*Client, error) {
	settings := configure(options)
	daemons, err := settings.daemons()
	if err != nil {
		return nil, err
	}
	token, err := settings.readToken()
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // only shown to operators
	return &Client{
		daemons:     daemons,
		token:       hide(token),
		host:        strings.ToValidUTF8(host, "?"),
		now:         steadyNow,
		withTimeout: context.WithTimeout,
		calls:       map[context.Context]context.CancelFunc{},
		leases:      map[*Lease]struct{}{},
	}, nil
}

// Close ends the client's calls, and releases the leases that it still has, which counts as their
// loss. It returns the first failure to release one; that lock is free within its TTL.
func (c *Client) Close() error {
	c.mu.Lock()
	c.closed = true
	for _, cancel := range c.calls {
		cancel()
	}
	c.mu.Unlock()
	c.busy.Wait()

	c.mu.Lock()
	leases := make([]*Lease, 0, len(c.leases))
	for lease := range c.leases {
		leases = append(leases, lease)
	}
	c.mu.Unlock()
	for _, lease := range leases {
		lease.lose("the client was closed")
		lease.startRelease(true)
	}
	var first error
	for _, lease := range leases {
		<-lease.released
		if first == nil && StatusOf(lease.releaseErr) != ErrLost {
			first = lease.releaseErr
		}
	}
	for _, each := range c.daemons {
		each.transport.CloseIdleConnections()
	}
	return first
}

// String names the client's daemons.
func (c *Client) String() string {
	urls := make([]string, len(c.daemons))
	for i, each := range c.daemons {
		urls[i] = each.url
	}
	return fmt.Sprintf("baton client of %s", strings.Join(urls, ","))
}

// GoString is String, so that %#v reads nothing that a call writes.
func (c *Client) GoString() string { return c.String() }

// begin starts a call, whose context also ends when the client is closed.
func (c *Client) begin(ctx context.Context) (_ context.Context, end func(), _ *Error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, nil, failure(ErrClosed, "the client is closed")
	}
	ctx, cancel := context.WithCancel(ctx)
	c.calls[ctx] = cancel
	c.busy.Add(1)
	return ctx, func() {
		cancel()
		c.mu.Lock()
		delete(c.calls, ctx)
		c.mu.Unlock()
		c.busy.Done()
	}, nil
}

func (c *Client) isClosed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.closed
}

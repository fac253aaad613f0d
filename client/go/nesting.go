package baton

import "context"

const (
	mostHeld        = 64       // that the API takes
	mostHandleBytes = 24 << 10 // of a body's 64 KiB: a handle grows with its lease's names
)

// heldKey leads from a lease's context to the leases that are held under it, the newest first.
type heldKey struct{}

// NotHolding returns ctx, but a wait under it does not count the leases that ctx comes from as
// held. It is for a goroutine that their holder will not wait for.
func NotHolding(ctx context.Context) context.Context {
	return context.WithValue(ctx, heldKey{}, []*Lease(nil))
}

// heldUnder leaves out the leases of other clusters, since a handle is a secret.
func (c *Client) heldUnder(ctx context.Context) (held []*Lease) {
	// What never ends, such as the result of context.WithoutCancel, is meant to outlast the lease.
	if ctx.Done() == nil {
		return nil
	}
	leases, _ := ctx.Value(heldKey{}).([]*Lease)
	for _, lease := range leases {
		if c.isLike(lease.client) {
			held = append(held, lease)
		}
	}
	return held
}

// isLike reports whether both are sure to reach one cluster, with the same rights.
func (c *Client) isLike(other *Client) bool {
	return c.token() == other.token() && c.hasURLsOf(other) && other.hasURLsOf(c)
}

func (c *Client) hasURLsOf(other *Client) bool {
	for _, wanted := range other.daemons {
		found := false
		for _, each := range c.daemons {
			found = found || each.url == wanted.url
		}
		if !found {
			return false
		}
	}
	return true
}

// stillKept has a lost lease too, since a broken lock passes on only with its release.
func stillKept(leases []*Lease) (kept []*Lease) {
	for _, lease := range leases {
		if lease != nil && len(kept) < mostHeld && !lease.isGivenUp() {
			kept = append(kept, lease)
		}
	}
	return kept
}

// handlesOf returns those that fit a request. One that is left out can only hide a deadlock.
func handlesOf(leases []*Lease) (handles []string) {
	room := mostHandleBytes
	for _, lease := range stillKept(leases) {
		if handle := lease.newestHandle(); len(handle) <= room {
			handles = append(handles, handle)
			room -= len(handle)
		}
	}
	return handles
}

package baton

import "context"

// An Election is an exclusive lock whose holder leads.
type Election struct {
	client *Client
	name   string
}

// An Observation says who leads.
type Observation struct {
	Leader *Holder // nil if nobody does
	Err    error   // if set, the observing is over
}

// Election returns the election of that name.
func (c *Client) Election(name string) *Election { return &Election{c, name} }

// Campaign waits until the caller leads, and shows value to the others. Lead until the lease's
// context ends; release it to resign.
func (e *Election) Campaign(ctx context.Context, value string, options ...LockOption) (*Lease, error) {
	s := e.client.claimSettings(ctx, e.name, never)
	for _, option := range options {
		option.forLock(s)
	}
	if s.members["mode"] != nil {
		return nil, failure(ErrInvalid, "an election has one leader, so its lock must be exclusive")
	}
	return e.client.Lock(ctx, e.name, append([]LockOption{WithValue(value)}, options...)...)
}

// Leader returns the leader, or ErrNoLeader.
func (e *Election) Leader(ctx context.Context) (Holder, error) {
	holders, err := e.client.Holders(ctx, e.name)
	if err != nil {
		return Holder{}, err
	}
	if leader := leaderAmong(holders); leader != nil {
		return *leader, nil
	}
	return Holder{}, failure(ErrNoLeader, "nobody leads %q", e.name)
}

// Observe delivers who leads now, and then each change. It ends as Client.Watch does.
func (e *Election) Observe(ctx context.Context) <-chan Observation {
	first, last := true, uint64(0)
	return stream(ctx, e.client, e.name, func(change Change) (Observation, bool) {
		leader, token := leaderAmong(change.Holders), uint64(0)
		if leader != nil {
			token = leader.Token
		}
		news := first || token != last || change.Err != nil
		first, last = false, token
		return Observation{leader, change.Err}, news
	})
}

func leaderAmong(holders []Holder) *Holder {
	for i := range holders {
		if holders[i].Mode == "exclusive" {
			return &holders[i]
		}
	}
	return nil
}

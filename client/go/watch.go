package baton

import (
	"context"
	"net/http"
	"time"
)

const watchTurn = 5 * time.Second

// A Holder is someone who holds a lock.
type Holder struct {
	// Mode is "exclusive", "shared" or "semaphore"; or "foreign" for another library's key in
	// Redis, of which nothing else is known.
	Mode    string    `json:"mode"`
	Token   uint64    `json:"token,string"`
	Permits int       `json:"permits"`
	Host    string    `json:"host"`
	PID     int       `json:"pid"`
	Label   string    `json:"label"`
	Value   string    `json:"value"`
	Since   time.Time `json:"since"`
	Broken  bool      `json:"broken"` // an operator has told it to stop
}

// A Change is the state of a lock after its holders changed.
type Change struct {
	Time        time.Time `json:"time"`
	Holders     []Holder  `json:"holders"`
	HolderCount int       `json:"holder_count"` // of a crowd, Holders has only some
	Missed      bool      `json:"-"`            // changes before this one may be missing
	Err         error     `json:"-"`            // if set, nothing else is, and the watch is over
}

// Holders returns those who hold the lock now.
func (c *Client) Holders(ctx context.Context, name string) ([]Holder, error) {
	answer, err := c.get(ctx, "/v1/locks", members{"name": name})
	if err != nil {
		return nil, err
	}
	return answer.Holders, nil
}

// Watch delivers the lock's present state and then each change, through any outage. The channel is
// closed when ctx ends or the client is closed, or after a Change with Err.
func (c *Client) Watch(ctx context.Context, name string) <-chan Change {
	return stream(ctx, c, name, func(change Change) (Change, bool) { return change, true })
}

func stream[T any](ctx context.Context, c *Client, name string, pick func(Change) (T, bool)) <-chan T {
	out := make(chan T, 1)
	ctx, end, err := c.begin(ctx)
	if err != nil {
		item, _ := pick(Change{Err: err})
		out <- item
		close(out)
		return out
	}
	go func() {
		defer end()
		defer close(out)
		c.follow(ctx, name, func(change Change) bool {
			if item, wanted := pick(change); wanted {
				select {
				case out <- item:
				case <-ctx.Done():
				}
			}
			return ctx.Err() == nil
		})
	}()
	return out
}

func (c *Client) follow(ctx context.Context, name string, deliver func(Change) bool) {
	t := c.tour()
	r := &request{method: http.MethodGet, path: "/v1/locks/watch", timeout: allowance,
		members: members{"name": name}, whole: func(r *reply) bool { return r.Cursor != "" }}
	for missed := false; ; {
		answer, err := t.ask(ctx, never, func(time.Duration) *request { return r })
		if err != nil {
			if ctx.Err() == nil {
				deliver(Change{Err: err})
			}
			return
		}
		missed = missed || answer.Missed
		for _, change := range answer.Changes {
			change.Missed, missed = missed, false
			if !deliver(change) {
				return
			}
		}
		r.members["after"], r.members["wait_ms"] = answer.Cursor, millis(watchTurn)
		r.wait, r.timeout = watchTurn, watchTurn+allowance
	}
}

package baton

import (
	"context"
	"errors"
	"time"
)

// A JobRecord is a key's outcome. What does not apply to the job is zero.
type JobRecord struct {
	Key     string      `json:"key"`
	Op      string      `json:"op"`
	Status  string      `json:"status"` // "applied", or why it was refused
	Time    time.Time   `json:"time"`
	Account string      `json:"account"`
	To      string      `json:"to"`
	Amount  Amount      `json:"amount"`
	Balance Amount      `json:"balance"`
	Memo    string      `json:"memo"`
	Legs    []LegRecord `json:"legs"`
	Leg     int         `json:"leg"` // the refused one, from 1

	Original      string `json:"original"` // the key that a refund gives back
	Refunded      Amount `json:"refunded"` // so far
	FullyRefunded bool   `json:"fully_refunded"`

	Hold      string    `json:"hold"` // "open", "captured", "voided" or "expired"
	Captured  Amount    `json:"captured"`
	ExpiresAt time.Time `json:"expires_at"`
}

// Applied reports whether the job was applied, rather than refused.
func (j JobRecord) Applied() bool { return j.Status == "applied" }

// Lookup returns the key's recorded outcome, which may be a refusal, or ErrNoJob if it has none
// yet. It changes nothing.
func (c *Client) Lookup(ctx context.Context, key string) (JobRecord, error) {
	var found struct{ Job JobRecord }
	_, err := c.getWhole(ctx, "/v1/jobs", members{"key": key}, func(r *reply) bool {
		found.Job = JobRecord{}
		return r.read(&found) && found.Job.Status != ""
	})
	// Without the key, it is the route that was not found.
	var refusal *Error
	if errors.As(err, &refusal) && refusal.Status == ErrNotFound && refusal.Key == key {
		err = failure(ErrNoJob, "no job has the key %q", key)
	}
	if err != nil {
		return JobRecord{}, err
	}
	return found.Job, nil
}

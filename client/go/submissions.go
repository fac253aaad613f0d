package baton

import (
	"context"
	"time"
)

// The answer to a cancellation comes once no further row can be applied.
const cancelPatience = 10 * time.Second

// A Submission is a job file of `baton submit`, and how many of its rows have had which outcome.
type Submission struct {
	Name     string `json:"job"`
	State    string `json:"state"`
	Rows     int64  `json:"rows"`
	Applied  int64  `json:"applied"`
	Refused  int64  `json:"refused"`
	Replayed int64  `json:"replayed"`
}

// Submission returns the progress of a job file, or ErrNotFound.
func (c *Client) Submission(ctx context.Context, name string) (Submission, error) {
	var found Submission
	if _, err := c.getWhole(ctx, "/v1/submissions", members{"name": name}, found.readFrom); err != nil {
		return Submission{}, err
	}
	return found, nil
}

// CancelSubmission stops a detached job file, and returns once no further row can be applied. It
// may be repeated. A file that is done, or is not detached, gives ErrConflict.
func (c *Client) CancelSubmission(ctx context.Context, name string) (Submission, error) {
	var found Submission
	_, err := c.change(ctx, cancelPatience, func(time.Duration) *request {
		return &request{path: "/v1/submissions/cancel", members: members{"name": name},
			timeout: cancelPatience + allowance, whole: found.readFrom}
	})
	if err != nil {
		return Submission{}, err
	}
	return found, nil
}

func (s *Submission) readFrom(r *reply) bool { return r.read(s) && s.State != "" }

package baton

import (
	"context"
	"fmt"
	"time"
)

const (
	skipped Status = "skipped"

	longestCronWait = 5 * time.Minute
	cronEndPatience = 30 * time.Second
	longestDetail   = 255
)

// Cron runs job, unless another host is running it or ran it too recently. Call it on every host
// when the scheduler fires. The job's context ends with ctx, or when the lease is lost.
//
// An error from the job, or a panic, is recorded as a failure and passed on. Only the error's type is
// stored, since its text may hold secrets. If the lease was lost the error is ErrLost, and wraps the
// job's. If only the end could not be recorded, ran is true and the error says so.
//
// An outage is waited out for the gap, from 5 s to 5 minutes, or as WithWait says.
func (c *Client) Cron(ctx context.Context, name string, job func(context.Context, *Lease) error,
	options ...CronOption) (ran bool, err error) {
	lease, err := c.startRun(ctx, name, options)
	if StatusOf(err) == skipped {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	lease.guarded = true
	jobCtx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		<-lease.ctx.Done()
		cancel()
	}()
	returned := false
	defer func() {
		// Not recovering keeps the panic's own trace.
		if !returned {
			lease.endRun("the job panicked")
		}
	}()
	err = job(leaseContext{jobCtx, lease, cancel}, lease)
	problem := ""
	if err != nil {
		problem = fmt.Sprintf("%T", err) // calls no method of err, which may be a nil pointer
	}
	returned = true
	if failed := lease.endRun(problem); failed != nil && (err == nil || failed.Status == ErrLost) {
		if err != nil {
			return true, &Error{Status: ErrLost, cause: err,
				Message: fmt.Sprintf("%s; the job said: %v", failed.Message, err)}
		}
		return true, failed
	}
	return true, err
}

func (c *Client) startRun(ctx context.Context, name string, options []CronOption) (*Lease, error) {
	fired := c.now()
	s := c.claimSettings(ctx, name, -1)
	for _, option := range options {
		option.forCron(s)
	}
	if s.wait < 0 {
		s.wait = least(most(gapOf(s.members), patience), longestCronWait)
	}
	deadline := later(fired, s.wait)
	limit := later(deadline, longestCronWait)
	return c.obtain(ctx, s, &claim{
		next: func() *request {
			s.members["late_ms"] = (c.now() - fired).Milliseconds()
			return &request{path: "/v1/cron/start", timeout: patience + allowance}
		},
		deadline: func() time.Duration { return deadline },
		undecided: func(answer *reply) bool {
			// A recovery wait is no outage, and does not use up the time for one.
			deadline = least(later(deadline, most(c.now()-answer.sentAt, firstPause)), limit)
			return answer.Status == ErrTimeout && c.now() < limit
		},
		recorded: true,
	})
}

func gapOf(m members) time.Duration {
	if ms, ok := m["min_gap_ms"].(int64); ok {
		return fromMillis(ms)
	}
	if ms, _ := m["every_ms"].(int64); ms > 0 {
		return least(fromMillis(ms)/2, 30*time.Second)
	}
	return 30 * time.Second
}

// endRun records the end while the lease is still renewed, so that nobody starts the job between.
// problem is empty if the job succeeded.
func (l *Lease) endRun(problem string) *Error {
	l.mu.Lock()
	l.remaining()
	loss := l.loss
	l.mu.Unlock()
	m := members{"lost": loss != nil}
	if problem != "" {
		m["exit_status"], m["detail"] = 1, detailOf(problem)
	} else if loss != nil {
		m["detail"] = detailOf(loss.Error())
	}
	ended := l.client.now()
	failed := l.giveBack(cronEndPatience, patience+allowance, "/v1/cron/end", func() members {
		m["since_end_ms"] = (l.client.now() - ended).Milliseconds()
		return m
	})
	recorded := failed == nil || failed.Status == ErrLost
	l.startRelease(!recorded)
	<-l.released
	if loss != nil {
		return loss
	}
	if !recorded {
		failed.Message = "the job ran, but its end may not be recorded: " + failed.Message
		failed.Status = ErrUnknown
	}
	return failed
}

// Words that do not fit must not cost a run its end, so here invalid text is replaced.
func detailOf(text string) string {
	detail := ""
	for _, r := range text {
		if len(detail)+len(string(r)) > longestDetail {
			break
		}
		if r < ' ' {
			r = ' '
		}
		detail += string(r)
	}
	return detail
}

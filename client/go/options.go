package baton

import "time"

// A LockOption is an argument of Lock, TryLock and Campaign.
type LockOption interface{ forLock(*settings) }

// A CronOption is an argument of Cron.
type CronOption interface{ forCron(*settings) }

// A JobOption is an argument of the ledger's jobs.
type JobOption interface{ forJob(*settings) }

// A HistoryOption is an argument of History.
type HistoryOption interface{ forHistory(*settings) }

// A LeaseOption suits both locks and cron.
type LeaseOption interface {
	LockOption
	CronOption
}

// A WaitOption suits locks, cron and the ledger's jobs.
type WaitOption interface {
	LeaseOption
	JobOption
}

type settings struct {
	members members
	wait    time.Duration
	holding []*Lease
	err     *Error
}

type option func(*settings)

func (o option) forLock(s *settings)    { o(s) }
func (o option) forCron(s *settings)    { o(s) }
func (o option) forJob(s *settings)     { o(s) }
func (o option) forHistory(s *settings) { o(s) }

func set(name string, value any) option {
	return func(s *settings) { s.members[name] = value }
}

func setDuration(name string, d, smallest time.Duration) option {
	return func(s *settings) {
		if d < smallest {
			s.err = failure(ErrInvalid, "%s cannot be %v", name, d)
		}
		s.members[name] = millis(d)
	}
}

// WithWait bounds the wait for a lock, a job, or the end of an outage. Unlike a context's deadline,
// it lets the last try finish, so the answer is the daemon's. Less than zero counts as zero.
func WithWait(d time.Duration) WaitOption {
	return option(func(s *settings) { s.wait = most(d, 0) })
}

// WithTTL sets how long a dead holder keeps the lock. The default is the daemon's lease.ttl.
func WithTTL(d time.Duration) LeaseOption { return setDuration("ttl_ms", d, 1) }

// WithMaxHold ends the lease after d, as a loss.
func WithMaxHold(d time.Duration) LeaseOption { return setDuration("max_hold_ms", d, 1) }

// WithShared asks for a shared lock. A waiting writer stops later readers.
func WithShared() LockOption {
	return option(func(s *settings) {
		s.members["mode"] = "shared"
		delete(s.members, "permits")
	})
}

// WithPermits asks for one permit of a semaphore that has n.
func WithPermits(n int) LockOption {
	return option(func(s *settings) { s.members["mode"], s.members["permits"] = "semaphore", n })
}

// WithAlso adds names, which are granted all together or not at all.
func WithAlso(names ...string) LockOption {
	return option(func(s *settings) {
		earlier, _ := s.members["also"].([]string)
		s.members["also"] = append(earlier, names...)
	})
}

// WithLabel sets a text that is shown to operators.
func WithLabel(label string) LockOption { return set("label", label) }

// WithValue sets a text for watchers, such as the holder's address.
func WithValue(value string) LockOption { return set("value", value) }

// WithHolding names the leases that the caller will not release while it waits, in place of those
// that its context comes from. Without any, the wait is no part of a deadlock.
func WithHolding(leases ...*Lease) LockOption {
	return option(func(s *settings) { s.holding = leases })
}

// WithMinGap skips the job if its last run fired less than d before. The default is 30 s, or half
// of WithEvery if that is less.
func WithMinGap(d time.Duration) CronOption { return setDuration("min_gap_ms", d, 0) }

// WithEvery records the schedule's period, for monitoring.
func WithEvery(d time.Duration) CronOption { return setDuration("every_ms", d, 0) }

// WithKey names the job, so that it is applied once however often it is run. Without a key of your
// own, a job whose process dies cannot be repeated safely.
func WithKey(key string) JobOption { return set("key", key) }

// WithMemo stores a text of up to 255 bytes with the job. It is no part of what the key names.
func WithMemo(text string) JobOption { return set("memo", text) }

// WithStrategy chooses how the daemon protects the balance. The default is "batch".
func WithStrategy(name string) JobOption { return set("strategy", name) }

// WithExpiry sets how long a hold lasts. The default is one day.
func WithExpiry(d time.Duration) JobOption { return setDuration("expires_ms", d, 1) }

// Since leaves out the entries before t.
func Since(t time.Time) HistoryOption { return set("since", t.UTC().Format(time.RFC3339Nano)) }

// Until leaves out the entries from t on.
func Until(t time.Time) HistoryOption { return set("until", t.UTC().Format(time.RFC3339Nano)) }

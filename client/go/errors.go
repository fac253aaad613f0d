package baton

import (
	"errors"
	"fmt"
)

// A Status says in the API's words why a call failed. Test for one with errors.Is. Later daemons
// may add others.
type Status string

// The statuses of any call.
const (
	ErrBusy        Status = "busy"        // the lock is taken, and the caller would not wait
	ErrTimeout     Status = "timeout"     // the wait ran out; nothing was done
	ErrDeadlock    Status = "deadlock"    // the wait was ended to break a cycle: release what you hold
	ErrCancelled   Status = "cancelled"   // the context was cancelled; nothing was done
	ErrClosed      Status = "closed"      // the client was closed; nothing was done
	ErrUnavailable Status = "unavailable" // no daemon or store could serve it; nothing was done
	ErrUnknown     Status = "unknown"     // it may have been done: repeat it, with the same key
	ErrInvalid     Status = "invalid"     // a bad argument or setting
	ErrDenied      Status = "denied"      // no token, a wrong one, or one without the right
	ErrLimit       Status = "limit"       // a stated limit was reached; nothing was done
	ErrConflict    Status = "conflict"    // it disagrees with what is stored, as about permits
	ErrNotFound    Status = "not_found"   // no such route, or nothing to show
	ErrLost        Status = "lost"        // the lease ended before it was released
	ErrReleased    Status = "released"    // from Lease.Err, after Release
	ErrNoLeader    Status = "no_leader"   // from Election.Leader
	ErrNoJob       Status = "no_job"      // from Lookup
)

// The refusals of the ledger.
const (
	ErrInsufficientFunds Status = "insufficient_funds"
	ErrUnknownAccount    Status = "unknown_account"
	ErrKeyConflict       Status = "key_conflict" // the key belongs to a different job
	ErrAccountExists     Status = "account_exists"
	ErrAccountInUse      Status = "account_in_use"
	ErrInvalidAmount     Status = "invalid_amount" // zero, negative, too precise or too large
	ErrOverflow          Status = "overflow"
	ErrUnsafeStrategy    Status = "unsafe_strategy"
	ErrScaleMismatch     Status = "scale_mismatch"
	ErrUnknownHold       Status = "unknown_hold"
	ErrHoldExpired       Status = "hold_expired"
	ErrHoldSettled       Status = "hold_settled"
	ErrExceedsHold       Status = "exceeds_hold"
	ErrUnknownJob        Status = "unknown_job" // there is nothing to refund under that key
	ErrNotRefundable     Status = "not_refundable"
	ErrExceedsOriginal   Status = "exceeds_original"
)

func (s Status) Error() string { return "baton: " + string(s) }

func (s Status) isLedgerRefusal() bool {
	switch s {
	case ErrInsufficientFunds, ErrUnknownAccount, ErrKeyConflict, ErrAccountExists, ErrAccountInUse,
		ErrInvalidAmount, ErrOverflow, ErrUnsafeStrategy, ErrScaleMismatch, ErrUnknownHold,
		ErrHoldExpired, ErrHoldSettled, ErrExceedsHold, ErrUnknownJob, ErrNotRefundable,
		ErrExceedsOriginal:
		return true
	}
	return false
}

// StatusOf returns the status of the Error in err's chain, or "" if there is none.
func StatusOf(err error) Status {
	var ours *Error
	if errors.As(err, &ours) {
		return ours.Status
	}
	return ""
}

// Error is the type of every error that this package makes. If a context ended the call,
// errors.Is also finds that context's error.
type Error struct {
	Status  Status
	Message string
	Key     string // of a ledger job; after ErrUnknown, run the job again with it
	Leg     int    // the leg, from 1, that stopped a multi or a refund
	cause   error
}

func failure(status Status, format string, arguments ...any) *Error {
	return &Error{Status: status, Message: fmt.Sprintf(format, arguments...)}
}

func (e *Error) Error() string { return e.Status.Error() + ": " + e.Message }

// Is reports whether target is the error's Status.
func (e *Error) Is(target error) bool { return target == error(e.Status) }

// Unwrap returns the error of the context that ended the call, if one did.
func (e *Error) Unwrap() error { return e.cause }

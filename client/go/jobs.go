package baton

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

// A Result is the answer to a job.
type Result struct {
	Key      string `json:"-"` // set also when the job fails
	Balance  Amount // of the account, in a transfer the payer, just after the job first ran
	Replayed bool   // the answer is the one that an earlier call got

	// Of a refund: the job that it gave back, and how much. Balance is the receiver's.
	Original string
	Amount   Amount
	// Of a multi or a refund. For a multi and its refund, Balance and Amount are empty.
	Legs []LegRecord
}

// NewKey returns a unique key that sorts by time, for a caller that stores it before the job.
func NewKey() string { return fmt.Sprintf("%012x%s", time.Now().UnixMilli(), randomHex(12)) }

// Deduct takes amount from the account, exactly once for its key.
//
// Like every job, it keeps trying for 5 s, or as WithWait says. No error means that it is
// committed. After ErrUnknown, run it again with the same key until it is applied or the ledger
// refuses it. With any other error, this call changed no balance.
func (c *Client) Deduct(ctx context.Context, account string, amount Amount,
	options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "deduct", "account": account, "amount": string(amount)}, options)
}

// Credit adds amount to the account.
func (c *Client) Credit(ctx context.Context, account string, amount Amount,
	options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "credit", "account": account, "amount": string(amount)}, options)
}

// Transfer moves amount between two accounts of one scale.
func (c *Client) Transfer(ctx context.Context, from, to string, amount Amount,
	options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "transfer", "account": from, "to": to, "amount": string(amount)},
		options)
}

// Hold reserves amount until it is captured or voided, by the result's key, or expires.
func (c *Client) Hold(ctx context.Context, account string, amount Amount,
	options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "hold", "account": account, "amount": string(amount)}, options)
}

// Capture takes amount of the hold with that key, and gives back the rest.
func (c *Client) Capture(ctx context.Context, key string, amount Amount,
	options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "capture", "key": key, "amount": string(amount)}, options)
}

// CaptureAll takes the whole of the hold with that key.
func (c *Client) CaptureAll(ctx context.Context, key string, options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "capture", "key": key}, options)
}

// Void gives back the whole of the hold with that key.
func (c *Client) Void(ctx context.Context, key string, options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "void", "key": key}, options)
}

// A Leg is a part of a Multi.
type Leg struct {
	Op      string `json:"op"`
	Account string `json:"account"`
	To      string `json:"to"` // of a transfer
	Amount  Amount `json:"amount"`
}

// A LegRecord is a leg as it was run.
type LegRecord struct {
	Leg
	Balance Amount `json:"balance"` // of Account just after it, if it was applied
}

// DeductLeg takes amount from the account.
func DeductLeg(account string, amount Amount) Leg { return Leg{"deduct", account, "", amount} }

// CreditLeg adds amount to the account.
func CreditLeg(account string, amount Amount) Leg { return Leg{"credit", account, "", amount} }

// TransferLeg moves amount between two accounts of one scale.
func TransferLeg(from, to string, amount Amount) Leg { return Leg{"transfer", from, to, amount} }

// Multi applies up to 64 legs in their order, all or none. A refusal's Error has the Leg.
func (c *Client) Multi(ctx context.Context, legs []Leg, options ...JobOption) (Result, error) {
	list := make([]members, len(legs))
	for i, leg := range legs {
		list[i] = members{"op": leg.Op, "account": leg.Account, "amount": string(leg.Amount)}
		if leg.To != "" {
			list[i]["to"] = leg.To
		}
	}
	return c.job(ctx, members{"op": "multi", "legs": list}, options)
}

// Refund gives back amount of the deduction, transfer or capture whose key is original. The refund
// has a key of its own.
func (c *Client) Refund(ctx context.Context, original string, amount Amount,
	options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "refund", "original": original, "amount": string(amount)}, options)
}

// RefundAll gives back all that is left of a job, which may be a multi.
func (c *Client) RefundAll(ctx context.Context, original string, options ...JobOption) (Result, error) {
	return c.job(ctx, members{"op": "refund", "original": original}, options)
}

func (c *Client) job(ctx context.Context, m members, options []JobOption) (Result, error) {
	s := jobSettings(m, options)
	result := Result{Key: m["key"].(string)}
	err := s.err
	if err == nil {
		var answer *reply
		answer, err = c.change(ctx, s.wait, func(left time.Duration) *request {
			// A daemon that is tried late still needs time, and 0 would mean not to wait for a lock.
			wait := least(most(left, least(s.wait, time.Second)), time.Hour)
			m["wait_ms"] = millis(wait)
			return &request{path: "/v1/jobs", members: m, timeout: wait + allowance,
				whole: func(r *reply) bool { return r.Status == "applied" && r.read(new(Result)) }}
		})
		if answer != nil {
			answer.read(&result)
		}
	}
	if err == nil {
		return result, nil
	}
	err.Key = result.Key
	if err.Status == ErrUnknown {
		err.Message += fmt.Sprintf("; run the job again with the key %q", result.Key)
	}
	return result, err
}

func jobSettings(m members, options []JobOption) *settings {
	s := &settings{members: m, wait: patience}
	holdKey, settles := m["key"]
	if !settles {
		m["key"] = NewKey()
	}
	for _, option := range options {
		option.forJob(s)
	}
	if settles && m["key"] != holdKey {
		s.err = failure(ErrInvalid, "a %s has the key of its hold, and takes no other", m["op"])
	}
	if err := checkAmounts(m); err != nil {
		s.err = err
	}
	return s
}

func checkAmounts(job members) *Error {
	legs, _ := job["legs"].([]members)
	for number, m := range append([]members{job}, legs...) {
		if amount, ok := m["amount"].(string); ok && Amount(amount).Rat() == nil {
			err := failure(ErrInvalidAmount, "%q is not a plain decimal, such as 12.50", amount)
			err.Leg = number
			return err
		}
	}
	return nil
}

// change asks for a change to the ledger. Once a copy may have arrived, only the ledger's own
// verdict ends the doubt: any other answer speaks only of its copy.
func (c *Client) change(ctx context.Context, wait time.Duration,
	next func(left time.Duration) *request) (*reply, *Error) {
	ctx, end, err := c.begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	t := c.tour()
	answer, failed := t.ask(ctx, wait, func(left time.Duration) *request {
		r := next(left)
		r.method = http.MethodPost
		if t.unsure {
			r.members["again"] = true
		}
		return r
	})
	if failed != nil && t.unsure && !failed.Status.isLedgerRefusal() {
		failed.Message = fmt.Sprintf("it may have been done (%s: %s)", string(failed.Status),
			failed.Message)
		failed.Status = ErrUnknown
		return nil, failed
	}
	return answer, failed
}

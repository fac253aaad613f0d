package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	baton "baton.example/baton.git/client/go"
)

var digit = map[bool]int{true: 1}

func (c *command) ledger() error {
	switch c.verb {
	case "job":
		return c.job()
	case "lookup":
		return c.lookup()
	case "holds":
		return c.holds()
	case "history":
		return c.history()
	case "submission":
		return c.submission()
	case "create":
		_, err := client.CreateAccount(c.ctx, c.keys["account"], baton.Amount(c.keys["balance"]),
			number(c.keys["scale"]))
		return c.okUnless(err)
	case "account":
		account, err := client.Account(c.ctx, c.keys["account"])
		if err != nil {
			return err
		}
		return c.say("ok balance=%s held=%s", account.Balance, account.Held)
	}
	panic("no such verb: " + c.verb)
}

func (c *command) job() error {
	account, amount, key := c.keys["account"], baton.Amount(c.keys["amount"]), c.keys["key"]
	var options []baton.JobOption
	if key != "" {
		options = append(options, baton.WithKey(key))
	}
	if wait, ok := c.keys["wait_ms"]; ok {
		options = append(options, baton.WithWait(millis(wait)))
	}
	if memo, ok := c.keys["memo"]; ok {
		options = append(options, baton.WithMemo(memo))
	}
	var result baton.Result
	var err error
	switch op := c.keys["op"]; {
	case op == "deduct":
		result, err = client.Deduct(c.ctx, account, amount, options...)
	case op == "credit":
		result, err = client.Credit(c.ctx, account, amount, options...)
	case op == "transfer":
		result, err = client.Transfer(c.ctx, account, c.keys["to"], amount, options...)
	case op == "hold":
		result, err = client.Hold(c.ctx, account, amount, options...)
	case op == "capture" && amount == "":
		result, err = client.CaptureAll(c.ctx, key, options...)
	case op == "capture":
		result, err = client.Capture(c.ctx, key, amount, options...)
	case op == "multi":
		result, err = client.Multi(c.ctx, legsOf(c.keys["legs"]), options...)
	case op == "refund" && amount == "":
		result, err = client.RefundAll(c.ctx, c.keys["original"], options...)
	case op == "refund":
		result, err = client.Refund(c.ctx, c.keys["original"], amount, options...)
	default:
		result, err = client.Void(c.ctx, key, options...)
	}
	if err != nil {
		return err
	}
	var balances []string
	for _, leg := range result.Legs {
		balances = append(balances, string(leg.Balance))
	}
	return c.say("ok key=%s balance=%s replayed=%d amount=%s balances=%s", result.Key, result.Balance,
		digit[result.Replayed], result.Amount, strings.Join(balances, ","))
}

func legsOf(text string) (legs []baton.Leg) {
	for _, each := range strings.Split(text, ",") {
		switch words := strings.Split(each, ":"); words[0] {
		case "deduct":
			legs = append(legs, baton.DeductLeg(words[1], baton.Amount(words[2])))
		case "credit":
			legs = append(legs, baton.CreditLeg(words[1], baton.Amount(words[2])))
		default:
			legs = append(legs, baton.TransferLeg(words[1], words[2], baton.Amount(words[3])))
		}
	}
	return legs
}

func shown(legs []baton.LegRecord) string {
	var texts []string
	for _, leg := range legs {
		texts = append(texts, fmt.Sprintf("%s:%s:%s:%s", leg.Op, leg.Account, leg.To, leg.Amount))
	}
	return strings.Join(texts, ",")
}

func (c *command) lookup() error {
	job, err := client.Lookup(c.ctx, c.keys["key"])
	if errors.Is(err, baton.ErrNoJob) {
		return c.say("not_found")
	}
	if err != nil {
		return err
	}
	return c.say("ok op=%s outcome=%s amount=%s memo=%s legs=%s leg=%d original=%s refunded=%s "+
		"fully_refunded=%d hold=%s captured=%s", job.Op, job.Status, job.Amount, job.Memo,
		shown(job.Legs), job.Leg, job.Original, job.Refunded, digit[job.FullyRefunded], job.Hold,
		job.Captured)
}

func (c *command) holds() error {
	var texts []string
	err := client.Holds(c.ctx, c.keys["account"], func(each baton.OpenHold) bool {
		texts = append(texts, fmt.Sprintf("%s:%s:%s", each.Key, each.Amount, each.Memo))
		return true
	})
	if err != nil {
		return err
	}
	return c.say("ok holds=%s", strings.Join(texts, ","))
}

func (c *command) history() error {
	var options []baton.HistoryOption
	if since, ok := c.keys["since"]; ok {
		options = append(options, baton.Since(time.UnixMilli(int64(number(since)))))
	}
	if until, ok := c.keys["until"]; ok {
		options = append(options, baton.Until(time.UnixMilli(int64(number(until)))))
	}
	var texts []string
	err := client.History(c.ctx, c.keys["account"], func(each baton.Entry) bool {
		texts = append(texts, fmt.Sprintf("%s:%d:%s:%s", each.Key, each.Leg, each.Original, each.Memo))
		return true
	}, options...)
	if err != nil {
		return err
	}
	return c.say("ok entries=%s", strings.Join(texts, ","))
}

func (c *command) submission() error {
	ask := client.Submission
	if c.keys["cancel"] != "" {
		ask = client.CancelSubmission
	}
	found, err := ask(c.ctx, c.keys["name"])
	if err != nil {
		return err
	}
	return c.say("ok state=%s rows=%d applied=%d refused=%d replayed=%d", found.State, found.Rows,
		found.Applied, found.Refused, found.Replayed)
}

// The Go driver of ../README.md.
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	baton "baton.example/baton.git/client/go"
)

var (
	client       *baton.Client
	commands     sync.Map
	errJobFailed = errors.New("the job failed, as it was told to")
)

type command struct {
	id, verb string
	keys     map[string]string
	ctx      context.Context
	cancel   context.CancelFunc

	mu            sync.Mutex
	lease         *baton.Lease
	result, ended chan error // of a cron job, and of its guard
}

func main() {
	var err error
	if client, err = baton.NewClient(); err != nil {
		log.Fatal(err)
	}
	fmt.Println("0 ready")
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		words := strings.Split(lines.Text(), " ")
		c := &command{id: words[0], verb: words[1], keys: map[string]string{},
			result: make(chan error), ended: make(chan error)}
		for _, word := range words[2:] {
			key, value, _ := strings.Cut(word, "=")
			c.keys[key] = value
		}
		c.ctx, c.cancel = context.WithCancel(context.Background())
		commands.Store(c.id, c)
		go func() { c.report(c.run()) }()
	}
}

func (c *command) say(format string, arguments ...any) error {
	fmt.Printf(c.id+" "+format+"\n", arguments...)
	return nil
}

func (c *command) report(err error) {
	var failed *baton.Error
	switch {
	case err == nil:
		return
	case errors.As(err, &failed):
		c.say("%s key=%s", string(failed.Status), failed.Key)
	default:
		c.say("failed")
	}
	log.Println(c.id, err)
}

func (c *command) okUnless(err error) error {
	if err != nil {
		return err
	}
	return c.say("ok")
}

func (c *command) other(key string) *command {
	found, _ := commands.Load(c.keys[key])
	return found.(*command)
}

func (c *command) held() *baton.Lease {
	owner := c.other("lease")
	owner.mu.Lock()
	defer owner.mu.Unlock()
	return owner.lease
}

func (c *command) granted(lease *baton.Lease, err error) error {
	if err != nil {
		return err
	}
	c.mu.Lock()
	c.lease = lease
	c.mu.Unlock()
	return c.say("ok token=%d", lease.Token())
}

func number(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

func millis(text string) time.Duration { return time.Duration(number(text)) * time.Millisecond }

func (c *command) run() error {
	name := c.keys["name"]
	switch c.verb {
	case "lock":
		return c.granted(client.Lock(c.ctx, name, c.lockOptions()...))
	case "cancel":
		c.other("call").cancel()
		return c.say("ok")
	case "check":
		if left := c.held().Remaining(); left > 0 {
			return c.say("ok valid_ms=%d", left.Milliseconds())
		}
		return c.held().Err()
	case "await_loss":
		<-c.held().Context().Done()
		if err := c.held().Err(); errors.Is(err, baton.ErrLost) {
			return err
		}
		return nil
	case "release":
		return c.okUnless(c.held().Release(c.ctx))
	case "campaign":
		return c.granted(client.Election(name).Campaign(c.ctx, c.keys["value"]))
	case "leader":
		leader, err := client.Election(name).Leader(c.ctx)
		if err != nil && !errors.Is(err, baton.ErrNoLeader) {
			return err
		}
		return c.say("ok token=%d value=%s", leader.Token, leader.Value)
	case "observe":
		return c.observe(name)
	case "cron":
		return c.cron(name)
	case "finish":
		return c.finish()
	case "job":
		return c.job()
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

func (c *command) lockOptions() (options []baton.LockOption) {
	for key, value := range c.keys {
		switch key {
		case "wait_ms":
			options = append(options, baton.WithWait(millis(value)))
		case "ttl_ms":
			options = append(options, baton.WithTTL(millis(value)))
		case "max_hold_ms":
			options = append(options, baton.WithMaxHold(millis(value)))
		case "permits":
			options = append(options, baton.WithPermits(number(value)))
		case "also":
			options = append(options, baton.WithAlso(strings.Split(value, ",")...))
		case "label":
			options = append(options, baton.WithLabel(value))
		case "value":
			options = append(options, baton.WithValue(value))
		}
	}
	if c.keys["mode"] == "shared" {
		options = append(options, baton.WithShared())
	}
	return options
}

func (c *command) observe(name string) error {
	for seen := range client.Election(name).Observe(c.ctx) {
		switch {
		case seen.Err != nil:
			return seen.Err
		case seen.Leader == nil:
			c.say("change token=0 value=")
		default:
			c.say("change token=%d value=%s", seen.Leader.Token, seen.Leader.Value)
		}
	}
	return nil
}

func (c *command) cron(name string) error {
	var options []baton.CronOption
	if gap, ok := c.keys["min_gap_ms"]; ok {
		options = append(options, baton.WithMinGap(millis(gap)))
	}
	ran, err := client.Cron(c.ctx, name, func(_ context.Context, lease *baton.Lease) error {
		c.granted(lease, nil)
		return <-c.result
	}, options...)
	if ran {
		c.ended <- err
		return nil
	}
	if err == nil {
		c.say("skipped")
	}
	return err
}

func (c *command) finish() error {
	var result error
	if c.keys["fail"] == "1" {
		result = errJobFailed
	}
	c.other("lease").result <- result
	return c.okUnless(<-c.other("lease").ended)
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
	default:
		result, err = client.Void(c.ctx, key, options...)
	}
	if err != nil {
		return err
	}
	replayed := map[bool]int{true: 1}[result.Replayed]
	return c.say("ok key=%s balance=%s replayed=%d", result.Key, result.Balance, replayed)
}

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
	inside        chan *command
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
			result: make(chan error), ended: make(chan error), inside: make(chan *command)}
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
	if err == nil {
		return
	}
	log.Println(c.id, err)
	if errors.As(err, &failed) {
		c.say("%s key=%s leg=%d", string(failed.Status), failed.Key, failed.Leg)
	} else {
		c.say("failed")
	}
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

func (c *command) held() *baton.Lease { return c.leaseOf("lease") }

func (c *command) leaseOf(key string) *baton.Lease {
	owner := c.other(key)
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
	case "nest":
		return c.nest(name)
	case "inside":
		c.other("call").inside <- c
		return nil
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
	}
	return c.ledger()
}

func (c *command) nest(name string) error {
	outer, err := client.Lock(c.ctx, name, c.lockOptions()...)
	if err := c.granted(outer, err); err != nil {
		return err
	}
	defer outer.Release(c.ctx)
	next := <-c.inside
	inner, err := client.Lock(outer.Context(), next.keys["name"], next.lockOptions()...)
	if err == nil {
		defer inner.Release(c.ctx)
	}
	next.report(next.okUnless(err))
	return nil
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
		case "holding":
			options = append(options, baton.WithHolding(c.leaseOf(key)))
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

package baton

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"
)

// realClient is for daemons with empty stores, which tests/clients/test_go.py starts.
func realClient(t *testing.T) *Client {
	urls := os.Getenv("BATON_TEST_API")
	if urls == "" {
		t.Skip("needs a daemon's URL in BATON_TEST_API")
	}
	t.Parallel()
	client, err := NewClient(WithURLs(urls))
	must(t, err)
	t.Cleanup(func() { must(t, client.Close()) })
	return client
}

func TestGoroutinesExcludeEachOther(t *testing.T) {
	client := realClient(t)
	tokens := make(chan uint64, 20)
	inside := make(chan struct{}, 1)
	together(cap(tokens), func(int) {
		lease, err := client.Lock(background, "crowd")
		if err != nil {
			t.Error(err)
			return
		}
		defer lease.Release(background)
		select {
		case inside <- struct{}{}:
			tokens <- lease.Token()
			client.Holders(background, "crowd")
			<-inside
		default:
			t.Error("two are inside")
		}
	})
	close(tokens)
	last := uint64(0)
	for token := range tokens {
		equal(t, token > last, true)
		last = token
	}
}

func TestAWatchShowsHoldersAndEndsWithItsContext(t *testing.T) {
	client := realClient(t)
	ctx, cancel := context.WithCancel(background)
	defer cancel()
	changes := client.Watch(ctx, "a b+c")
	first := await(t, changes)
	must(t, first.Err)
	equal(t, first.HolderCount, 0)
	lease, err := client.Lock(ctx, "a b+c", WithPermits(3), WithValue("v"))
	must(t, err)
	change := await(t, changes)
	holder := change.Holders[0]
	equal(t, holder, Holder{Mode: "semaphore", Token: lease.Token(), Permits: 3, Host: client.host,
		PID: os.Getpid(), Value: "v", Since: holder.Since})
	equal(t, time.Since(change.Time).Abs() < time.Hour && time.Since(holder.Since).Abs() < time.Hour, true)

	short, stop := context.WithTimeout(ctx, 50*time.Millisecond)
	defer stop()
	_, err = client.Lock(short, "a b+c")
	is(t, err, context.DeadlineExceeded)
	cancel()
	for range changes {
	}
}

func TestListingsGoOnPastAPage(t *testing.T) {
	const credits = 1008
	client := realClient(t)
	for _, id := range []string{"list/a", "list/b", "list/gone", "other"} {
		_, err := client.CreateAccount(background, id, "0", 2)
		must(t, err)
	}
	must(t, client.RemoveAccount(background, "list/gone"))
	together(48, func(int) {
		for i := 0; i < credits/48; i++ {
			if _, err := client.Credit(background, "list/a", "0.01", WithWait(testPatience)); err != nil {
				t.Error(err)
			}
		}
	})
	var accounts []Account
	must(t, client.Accounts(background, "list/", func(each Account) bool {
		accounts = append(accounts, each)
		return true
	}))
	equal(t, fmt.Sprint(accounts), "[{list/a 10.08 0.00 2} {list/b 0.00 0.00 2}]")
	var last Entry
	must(t, client.History(background, "list/a", func(each Entry) bool {
		equal(t, each.Seq, last.Seq+1)
		last = each
		return true
	}))
	equal(t, fmt.Sprintln(last.Op, last.Status, last.Amount, last.Balance), "credit applied 0.01 10.08\n")
}

package baton

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const (
	testPatience = 30 * time.Second
	hourMs       = 3_600_000
)

var background = context.Background()

// A fake stands for a daemon. The test answers each request by hand, and can move the client's
// clock, so that nothing depends on how fast the machine is.
type fake struct {
	*testing.T
	*httptest.Server
	client *Client
	leap   atomic.Int64
	calls  chan *fakeCall
}

type fakeCall struct {
	path, peer string
	members    members
	answer     chan func(http.ResponseWriter)
}

func newFake(t *testing.T) *fake {
	t.Parallel()
	f := &fake{T: t, calls: make(chan *fakeCall)}
	over := make(chan struct{})
	f.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		call := &fakeCall{r.URL.Path, r.RemoteAddr, members{}, make(chan func(http.ResponseWriter), 1)}
		json.NewDecoder(r.Body).Decode(&call.members)
		for calls := f.calls; ; calls = nil {
			select {
			case calls <- call:
				continue
			case write := <-call.answer:
				write(w)
			case <-over:
				w.WriteHeader(410)
				fmt.Fprint(w, `{"status": "lost"}`)
			case <-r.Context().Done():
			}
			return
		}
	}))
	var err error
	f.client, err = NewClient(WithURLs(f.URL), WithToken("token-s3cret"), WithTLSCA(""))
	must(t, err)
	f.client.now = func() time.Duration { return steadyNow() + time.Duration(f.leap.Load()) }
	f.client.withTimeout = func(ctx context.Context, _ time.Duration) (context.Context, context.CancelFunc) {
		return context.WithCancel(ctx)
	}
	t.Cleanup(func() {
		close(over)
		f.client.Close()
		f.Server.Close()
	})
	return f
}

func (f *fake) pass(d time.Duration) { f.leap.Add(int64(d)) }

func (f *fake) expect(path string) *fakeCall {
	f.Helper()
	call := await(f.T, f.calls)
	if call.path != path {
		f.Fatalf("got %s %v, not %s", call.path, call.members, path)
	}
	return call
}

func (c *fakeCall) reply(code int, body string) *fakeCall {
	c.answer <- func(w http.ResponseWriter) {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(code)
		fmt.Fprint(w, body)
	}
	return c
}

func (c *fakeCall) say(code int, status string) *fakeCall {
	return c.reply(code, fmt.Sprintf(`{"status": %q, "error": "so it goes"}`, status))
}

func (c *fakeCall) hangUp() {
	c.answer <- func(http.ResponseWriter) { panic(http.ErrAbortHandler) }
}

func (c *fakeCall) grant(handle string, validMs int) *fakeCall {
	return c.reply(200, fmt.Sprintf(`{"status": "ok", "lease": %q, "token": "9007199254740993",
		"valid_ms": %d, "ttl_ms": %d}`, handle, validMs, hourMs))
}

// lock returns a lease that is valid for an hour.
func (f *fake) lock(ctx context.Context, handle string) (lease *Lease) {
	done := start(func() (err error) {
		lease, err = f.client.Lock(ctx, "a")
		return err
	})
	f.expect("/v1/locks/acquire").grant(handle, hourMs)
	must(f.T, await(f.T, done))
	return lease
}

func start(work func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	return done
}

func await[T any](t *testing.T, channel <-chan T) (item T) {
	t.Helper()
	select {
	case item = <-channel:
	case <-time.After(testPatience):
		t.Fatal("nothing came")
	}
	return item
}

func waitUntil(t *testing.T, condition func() bool) {
	t.Helper()
	for limit := time.Now().Add(testPatience); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("it never came true")
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	is(t, err, nil)
}

func is(t *testing.T, err, wanted error) {
	t.Helper()
	if !errors.Is(err, wanted) {
		t.Fatalf("got the error %v, not %v", err, wanted)
	}
}

func equal(t *testing.T, got, wanted any) {
	t.Helper()
	if got != wanted {
		t.Fatalf("got %v, not %v", got, wanted)
	}
}

func together(count int, work func(int)) {
	var group sync.WaitGroup
	for i := 0; i < count; i++ {
		group.Add(1)
		go func(i int) {
			defer group.Done()
			work(i)
		}(i)
	}
	group.Wait()
}

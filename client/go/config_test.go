package baton

import (
	"encoding/pem"
	"io"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestBadSettingsAreRefusedWithoutQuotingSecrets(t *testing.T) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	ca := filepath.Join(t.TempDir(), "ca.pem")
	block := &pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}
	must(t, os.WriteFile(ca, pem.EncodeToMemory(block), 0o600))
	clean := []ClientOption{WithURLs("https://localhost"), WithToken(""), WithTLSCA("")}
	for wanted, options := range map[string][]ClientOption{
		"not an https://":    {WithURLs("http://localhost"), WithTLSCA(ca)},
		"no PEM certificate": {WithTLSCA(os.DevNull)},
		"URL 2":              {WithURLs("http://localhost", "localhost:7422")},
		"URL 1":              {WithURLs("https://me:s3cret@localhost")},
		"printable ASCII":    {WithToken("s3cret\nHost: a")},
		"is empty":           {WithTokenFile(os.DevNull)},
		"no such file":       {WithTokenFile("s3cret")},
	} {
		_, err := NewClient(append(clean, options...)...)
		is(t, err, ErrInvalid)
		if !strings.Contains(err.Error(), wanted) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%v does not say just %q", err, wanted)
		}
	}
}

func TestBadArgumentsAreNeverSent(t *testing.T) {
	f := newFake(t)
	c := f.client
	for i, call := range []func() error{
		func() error { _, err := c.TryLock(background, "\xff"); return err },
		func() error { _, err := c.TryLock(background, "a", WithAlso("\xff")); return err },
		func() error { _, err := c.TryLock(background, "a", WithMaxHold(0)); return err },
		func() error { _, err := c.Deduct(background, "a", "1", WithKey("\xff")); return err },
		func() error { _, err := c.Void(background, "hold", WithKey("other")); return err },
		func() error { _, err := c.Election("a").Campaign(background, "", WithShared()); return err },
		func() error { return (<-c.Watch(background, "\xff")).Err },
	} {
		if err := await(t, start(call)); StatusOf(err) != ErrInvalid {
			t.Errorf("call %d gave %v", i, err)
		}
	}
	// An empty amount would capture the whole hold.
	_, err := c.Capture(background, "hold", "", WithWait(time.Millisecond))
	is(t, err, ErrInvalidAmount)
}

func TestAnUntrustedDaemonEndsEvenAnEndlessWait(t *testing.T) {
	server := httptest.NewUnstartedServer(nil)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	client, err := NewClient(WithURLs(server.URL), WithTLSCA(""))
	must(t, err)
	err = await(t, start(func() error { _, err := client.Lock(background, "a"); return err }))
	is(t, err, ErrUnavailable)
	equal(t, strings.Contains(err.Error(), "certificate"), true)
}

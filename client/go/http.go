package baton

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
	"unicode/utf8"
)

const largestReply = 64 << 20

type members map[string]any

// A request is one call of a route.
type request struct {
	method, path string
	members      members
	timeout      time.Duration
	wait         time.Duration // how long the daemon is asked to wait for a lock or a change
	// whole says whether a reply of 200 has what the route promises. It may be nil.
	whole func(*reply) bool
}

// A reply has the members that mean the same in every route's answer.
type reply struct {
	Status Status
	Error  string

	Key     string
	Ticket  string
	Lease   string
	Token   uint64 `json:",string"`
	ValidMs int64  `json:"valid_ms"`
	TTLMs   int64  `json:"ttl_ms"`

	Holders []Holder
	Changes []Change
	Cursor  string
	Missed  bool

	Account       string
	Balance, Held Amount
	Scale         int
	Accounts      []Account
	Entries       []Entry
	Holds         []OpenHold
	More          bool
	Next          *int64
	Leg           int

	code   int
	body   []byte
	sentAt time.Duration
}

// A fault is a try that should be repeated at another daemon.
type fault struct {
	status    Status
	text      string
	unsure    bool // the request may have been carried out
	untrusted bool // the daemon's certificate was refused
}

type daemon struct {
	url       string
	transport *http.Transport
}

// The transport is used without an http.Client, so it follows no redirect. It has no proxy. With
// its own dialer it does not speak HTTP/2, where one stuck connection would hold up every request.
func newDaemon(url string, trust *tls.Config) *daemon {
	return &daemon{url: url, transport: &http.Transport{
		DialContext:         (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		TLSClientConfig:     trust,
		TLSHandshakeTimeout: 10 * time.Second,
		MaxIdleConnsPerHost: 64,
		IdleConnTimeout:     time.Minute,
		DisableCompression:  true,
	}}
}

// check refuses text that encoding/json would change in silence.
func (m members) check() *Error {
	for name, value := range m {
		nested, _ := value.([]members)
		for _, each := range nested {
			if err := each.check(); err != nil {
				return err
			}
		}
		texts, _ := value.([]string)
		if text, ok := value.(string); ok {
			texts = []string{text}
		}
		for _, text := range texts {
			if !utf8.ValidString(text) {
				return failure(ErrInvalid, "%s is not valid UTF-8", name)
			}
		}
	}
	return nil
}

func (r *request) encode(ctx context.Context, base string) (*http.Request, error) {
	if r.method == http.MethodGet {
		query := url.Values{}
		for name, value := range r.members {
			query.Set(name, fmt.Sprint(value))
		}
		// Whether "+" means a space depends on who reads it.
		text := strings.ReplaceAll(query.Encode(), "+", "%20")
		return http.NewRequestWithContext(ctx, r.method, base+r.path+"?"+text, nil)
	}
	body, err := json.Marshal(r.members)
	if err != nil {
		return nil, err
	}
	out, err := http.NewRequestWithContext(ctx, r.method, base+r.path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	out.GetBody = nil // so net/http cannot send a copy that lacks `again`
	out.Header.Set("Content-Type", "application/json")
	return out, nil
}

// exchange sends the request once, and returns either a daemon's sure answer or a fault.
func (d *daemon) exchange(ctx context.Context, r *request, token secret) (*reply, *fault) {
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	})
	code, body, err := d.roundTrip(ctx, r, token)
	if err != nil {
		return nil, &fault{ErrUnavailable, fmt.Sprintf("no answer from %s: %v", d.url, err),
			connected.Load(), isUntrusted(err)}
	}
	answer := &reply{code: code, body: body}
	if json.Unmarshal(body, answer) != nil || !r.isAnsweredBy(answer) {
		return nil, &fault{status: ErrUnavailable, unsure: true,
			text: fmt.Sprintf("%s answered HTTP %d, but not as a daemon does", d.url, code)}
	}
	text := d.url + ": " + answer.Error
	switch {
	case code == http.StatusTooManyRequests && answer.Status == ErrLimit,
		code == http.StatusServiceUnavailable && answer.Status == ErrUnavailable:
		return nil, &fault{status: answer.Status, text: text}
	case code == http.StatusTooManyRequests, code >= 500:
		return nil, &fault{status: ErrUnavailable, text: text, unsure: true}
	}
	return answer, nil
}

func (r *request) isAnsweredBy(answer *reply) bool {
	done := answer.Status == "ok" || answer.Status == "applied"
	if answer.code == http.StatusOK {
		return done && (r.whole == nil || r.whole(answer))
	}
	return answer.code >= 400 && answer.Status != "" && !done
}

func (d *daemon) roundTrip(ctx context.Context, r *request, token secret) (int, []byte, error) {
	out, err := r.encode(ctx, d.url)
	if err != nil {
		return 0, nil, err
	}
	out.Header.Set("User-Agent", "baton-go/"+Version)
	if token() != "" {
		out.Header.Set("Authorization", "Bearer "+token())
	}
	response, err := d.transport.RoundTrip(out)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, largestReply))
	return response.StatusCode, body, err
}

func isUntrusted(err error) bool {
	return errors.As(err, new(x509.UnknownAuthorityError)) ||
		errors.As(err, new(x509.HostnameError)) ||
		errors.As(err, new(x509.CertificateInvalidError))
}

// read takes the members that only one route's answer has.
func (r *reply) read(into any) bool { return json.Unmarshal(r.body, into) == nil }

// refusal is nil if the request was carried out.
func (r *reply) refusal() *Error {
	if r.code == http.StatusOK {
		return nil
	}
	return &Error{Status: r.Status, Message: r.Error, Key: r.Key, Leg: r.Leg}
}

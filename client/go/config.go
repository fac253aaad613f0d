package baton

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/url"
	"os"
	"strconv"
	"strings"
)

// A ClientOption is an argument of NewClient. It beats the environment.
type ClientOption func(*config)

type config struct {
	urls             []string
	token, tokenFile string
	tlsCA            string
}

// WithURLs names the daemons, in the order in which they are tried.
func WithURLs(urls ...string) ClientOption {
	return func(c *config) { c.urls = urls }
}

// WithToken gives the access token.
func WithToken(token string) ClientOption {
	return func(c *config) { c.token, c.tokenFile = token, "" }
}

// WithTokenFile names a file with the access token, which is read once.
func WithTokenFile(path string) ClientOption {
	return func(c *config) { c.token, c.tokenFile = "", path }
}

// WithTLSCA names a PEM file of authorities, to trust in place of the system's.
func WithTLSCA(path string) ClientOption {
	return func(c *config) { c.tlsCA = path }
}

func configure(options []ClientOption) *config {
	c := &config{
		urls:      []string{"http://127.0.0.1:7422"},
		token:     os.Getenv("BATON_TOKEN"),
		tokenFile: os.Getenv("BATON_TOKEN_FILE"),
		tlsCA:     os.Getenv("BATON_TLS_CA"),
	}
	if urls := os.Getenv("BATON_API"); urls != "" {
		c.urls = strings.Split(urls, ",")
	}
	for _, option := range options {
		option(c)
	}
	return c
}

func (c *config) readToken() (string, error) {
	token := c.token
	if token == "" && c.tokenFile != "" {
		text, err := os.ReadFile(c.tokenFile)
		if err != nil {
			// The path is left out, because it may be a token in the wrong variable.
			return "", failure(ErrInvalid, "cannot read the token file: %v", errors.Unwrap(err))
		}
		if token = strings.TrimRight(string(text), "\r\n"); token == "" {
			return "", failure(ErrInvalid, "the token file is empty")
		}
	}
	unfit := func(r rune) bool { return r < ' ' || r > '~' }
	if strings.IndexFunc(token, unfit) >= 0 || token != strings.TrimSpace(token) {
		return "", failure(ErrInvalid, "the token must be printable ASCII with no space at its ends")
	}
	return token, nil
}

func (c *config) daemons() ([]*daemon, error) {
	if len(c.urls) == 0 {
		return nil, failure(ErrInvalid, "no daemon's URL is given")
	}
	trust, err := c.trust()
	if err != nil {
		return nil, err
	}
	var daemons []*daemon
	for i, text := range c.urls {
		text = strings.TrimRight(strings.TrimSpace(text), "/")
		parts, err := url.Parse(text)
		// The URL is not quoted, because it may hold a password.
		if err != nil || !isBaseURL(parts) || strings.ContainsAny(text, "?#") {
			return nil, failure(ErrInvalid,
				"URL %d of the daemons must look like http://HOST:PORT or https://HOST:PORT", i+1)
		}
		if c.tlsCA != "" && parts.Scheme != "https" {
			return nil, failure(ErrInvalid, "a TLS CA is given, but %s is not an https:// URL", text)
		}
		daemons = append(daemons, newDaemon(text, trust.Clone()))
	}
	return daemons, nil
}

func isBaseURL(parts *url.URL) bool {
	port, err := strconv.ParseUint(parts.Port(), 10, 16)
	return (parts.Scheme == "http" || parts.Scheme == "https") && parts.Hostname() != "" &&
		parts.User == nil && (parts.Port() == "" || err == nil && port > 0)
}

func (c *config) trust() (*tls.Config, error) {
	trust := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.tlsCA == "" {
		return trust, nil
	}
	pem, err := os.ReadFile(c.tlsCA)
	if err != nil {
		return nil, failure(ErrInvalid, "cannot read the TLS CA: %v", err)
	}
	trust.RootCAs = x509.NewCertPool()
	if !trust.RootCAs.AppendCertsFromPEM(pem) {
		return nil, failure(ErrInvalid, "the TLS CA %s has no PEM certificate", c.tlsCA)
	}
	return trust, nil
}

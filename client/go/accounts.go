package baton

import (
	"context"
	"time"
)

// An Account of the ledger.
type Account struct {
	ID      string `json:"account"`
	Balance Amount `json:"balance"` // includes what is held
	Held    Amount `json:"held"`
	Scale   int    `json:"scale"` // its decimal places
}

// An Entry is a row of an account's journal.
type Entry struct {
	Seq     int64     `json:"seq"` // 1, 2, 3... within the account
	Time    time.Time `json:"time"`
	Op      string    `json:"op"`
	Status  string    `json:"status"` // "applied", or why it was refused
	Key     string    `json:"key"`
	Other   string    `json:"other"`   // the other account of a transfer
	Amount  Amount    `json:"amount"`  // as asked for
	Change  Amount    `json:"change"`  // to the balance, with its sign
	Balance Amount    `json:"balance"` // afterwards

	Memo     string `json:"memo"`
	Leg      int    `json:"leg"`      // of a multi or a refund, from 1
	Original string `json:"original"` // the key that a refund gives back
}

// An OpenHold is one that has yet to be captured or voided, or to expire.
type OpenHold struct {
	Key       string    `json:"key"`
	Amount    Amount    `json:"amount"`
	Time      time.Time `json:"time"`
	ExpiresAt time.Time `json:"expires_at"`
	Memo      string    `json:"memo"`
}

func (r *reply) account() Account { return Account{r.Account, r.Balance, r.Held, r.Scale} }

// CreateAccount opens an account with scale decimal places, which cannot be changed later.
func (c *Client) CreateAccount(ctx context.Context, id string, balance Amount, scale int) (Account, error) {
	if balance.Rat() == nil {
		return Account{}, failure(ErrInvalidAmount, "%q is not a plain decimal, such as 12.50", balance)
	}
	answer, err := c.changeAccount(ctx, "/v1/accounts",
		members{"account": id, "balance": string(balance), "scale": scale})
	if err != nil {
		return Account{}, err
	}
	return answer.account(), nil
}

// RemoveAccount removes an account that has had no job, not even a refused one.
func (c *Client) RemoveAccount(ctx context.Context, id string) error {
	if _, err := c.changeAccount(ctx, "/v1/accounts/remove", members{"account": id}); err != nil {
		return err
	}
	return nil
}

func (c *Client) changeAccount(ctx context.Context, path string, m members) (*reply, *Error) {
	return c.change(ctx, patience, func(time.Duration) *request {
		return &request{path: path, members: m, timeout: patience + allowance}
	})
}

// Account returns an account, or ErrUnknownAccount.
func (c *Client) Account(ctx context.Context, id string) (Account, error) {
	answer, err := c.get(ctx, "/v1/accounts", members{"account": id})
	if err != nil {
		return Account{}, err
	}
	return answer.account(), nil
}

// Accounts calls visit for each account whose id starts with prefix, in byte order, until it
// returns false. It fetches a page at a time.
func (c *Client) Accounts(ctx context.Context, prefix string, visit func(Account) bool) error {
	return pages(ctx, c, "/v1/accounts", members{"prefix": prefix}, visit,
		func(r *reply) []Account { return r.Accounts }, func(each Account) any { return each.ID })
}

// Holds calls visit for each of the account's open holds, in the order of their keys, until it
// returns false. It fetches a page at a time.
func (c *Client) Holds(ctx context.Context, id string, visit func(OpenHold) bool) error {
	return pages(ctx, c, "/v1/accounts/holds", members{"account": id}, visit,
		func(r *reply) []OpenHold { return r.Holds }, func(each OpenHold) any { return each.Key })
}

// History calls visit for each entry of the account's journal, oldest first, until it returns
// false. It fetches a page at a time.
func (c *Client) History(ctx context.Context, id string, visit func(Entry) bool,
	options ...HistoryOption) error {
	s := &settings{members: members{"account": id}}
	for _, option := range options {
		option.forHistory(s)
	}
	return pages(ctx, c, "/v1/accounts/history", s.members, visit,
		func(r *reply) []Entry { return r.Entries }, func(each Entry) any { return each.Seq })
}

func pages[T any](ctx context.Context, c *Client, path string, m members, visit func(T) bool,
	items func(*reply) []T, position func(T) any) error {
	for {
		page, err := c.get(ctx, path, m)
		if err != nil {
			return err
		}
		for _, item := range items(page) {
			if !visit(item) {
				return nil
			}
			m["after"] = position(item)
		}
		if !page.More {
			return nil
		}
		// A page of a search by date may be empty, and then only this says where it ended.
		if page.Next != nil {
			m["after"] = *page.Next
		}
	}
}

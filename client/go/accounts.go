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
	for m := (members{"prefix": prefix}); ; {
		page, err := c.get(ctx, "/v1/accounts", m)
		if err != nil {
			return err
		}
		for _, account := range page.Accounts {
			if !visit(account) {
				return nil
			}
			m["after"] = account.ID
		}
		if !page.More {
			return nil
		}
	}
}

// History calls visit for each entry of the account's journal, oldest first, until it returns
// false. It fetches a page at a time.
func (c *Client) History(ctx context.Context, id string, visit func(Entry) bool) error {
	for m := (members{"account": id}); ; {
		page, err := c.get(ctx, "/v1/accounts/history", m)
		if err != nil {
			return err
		}
		for _, entry := range page.Entries {
			if !visit(entry) {
				return nil
			}
			m["after"] = entry.Seq
		}
		if !page.More {
			return nil
		}
	}
}

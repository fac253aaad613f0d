package baton

import (
	"math/big"
	"regexp"
)

// An Amount is a plain decimal, such as "12.50". It is never rounded: one that is too precise for
// its account is refused with ErrInvalidAmount.
type Amount string

var plainDecimal = regexp.MustCompile(`^[-+]?[0-9]+(\.[0-9]+)?$`)

// Units returns the amount of n smallest units at a scale: Units(1250, 2) is "12.50".
func Units(n int64, scale uint8) Amount {
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return Amount(new(big.Rat).SetFrac(big.NewInt(n), unit).FloatString(int(scale)))
}

// Rat returns the exact value, or nil if a is not a plain decimal.
func (a Amount) Rat() *big.Rat {
	if !plainDecimal.MatchString(string(a)) {
		return nil
	}
	value, _ := new(big.Rat).SetString(string(a))
	return value
}

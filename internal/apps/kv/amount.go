package kv

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
)

// Amount is a quantity of stake, and so of voting power. JSON gets it quoted,
// because JavaScript rounds large numbers, and may give it quoted or bare.
type Amount int64

// MarshalJSON implements json.Marshaler.
func (a Amount) MarshalJSON() ([]byte, error) { return fmt.Appendf(nil, `"%d"`, a), nil }

// UnmarshalJSON implements json.Unmarshaler.
func (a *Amount) UnmarshalJSON(text []byte) error {
	n, err := strconv.ParseUint(string(bytes.Trim(text, `"`)), 10, 63)
	if err != nil {
		return fmt.Errorf("%.50s is not an amount, which is a whole number from 0 to %d", text, int64(math.MaxInt64))
	}
	*a = Amount(n)
	return nil
}

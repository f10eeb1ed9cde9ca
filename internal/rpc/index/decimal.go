package index

import (
	"bytes"
	"cmp"
	"slices"
)

// decimal is a number stored as its digits, without leading or trailing zeros.
// Unlike math/big, it is exact and takes linear time on whatever an event holds.
type decimal struct {
	sign            int
	whole, fraction []byte
}

func parseDecimal(text []byte) (decimal, bool) {
	sign := 1
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		if text[0] == '-' {
			sign = -1
		}
		text = text[1:]
	}
	whole, fraction, _ := bytes.Cut(text, []byte("."))
	if len(whole)+len(fraction) == 0 || !allDigits(whole) || !allDigits(fraction) {
		return decimal{}, false
	}
	d := decimal{sign, bytes.TrimLeft(whole, "0"), bytes.TrimRight(fraction, "0")}
	if len(d.whole)+len(d.fraction) == 0 {
		d.sign = 0
	}
	return d, true
}

func allDigits(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c < '0' || c > '9' })
}

func (d decimal) compare(e decimal) int {
	if d.sign != e.sign {
		return cmp.Compare(d.sign, e.sign)
	}
	return d.sign * cmp.Or(cmp.Compare(len(d.whole), len(e.whole)), bytes.Compare(d.whole, e.whole), bytes.Compare(d.fraction, e.fraction))
}

package kv

import "slices"

const (
	// maxBonds bounds the size of an account's record, which each of its stake
	// transactions rewrites. An account that has this many must let some unbond before
	// it delegates.
	maxBonds = 256
	// maxBondsAlike bounds an account's bonded, and its unbonding, lots with
	// one baker. A further lot joins the newest.
	maxBondsAlike = 8
)

// A bond is one lot of delegated stake. It can be slashed for its baker's faults at
// the levels from From to Until.
type bond struct {
	Baker   Address `json:"baker"`
	Amount  Amount  `json:"amount"`
	From    int64   `json:"from"`
	Until   int64   `json:"until,omitempty"` // 0 until it is undelegated
	Slashed bool    `json:"slashed,omitempty"`
}

func (b bond) unbonding() bool { return b.Until != 0 }

func (b bond) ruledAt(level int64) bool {
	return b.From <= level && (!b.unbonding() || level <= b.Until)
}

type account struct {
	Balance Amount `json:"balance"`
	Nonce   uint64 `json:"nonce"` // of its next move
	Bonds   []bond `json:"bonds,omitempty"`
}

// unused reports whether the account has never held anything.
func (a *account) unused() bool { return a.Balance == 0 && a.Nonce == 0 && len(a.Bonds) == 0 }

func (a *account) bondedTo(baker Address) (sum Amount) {
	for _, b := range a.Bonds {
		if b.Baker == baker && !b.unbonding() {
			sum += b.Amount
		}
	}
	return sum
}

// addBond adds a lot. If two must merge, the result can be slashed for the levels of
// both.
func (a *account) addBond(lot bond) {
	alike, newest := 0, 0
	for i, b := range a.Bonds {
		if b.Baker == lot.Baker && b.unbonding() == lot.unbonding() {
			alike, newest = alike+1, i
		}
	}
	if alike < maxBondsAlike {
		a.Bonds = append(a.Bonds, lot)
		return
	}
	b := &a.Bonds[newest]
	b.Amount += lot.Amount
	b.From, b.Until, b.Slashed = min(b.From, lot.From), max(b.Until, lot.Until), b.Slashed && lot.Slashed
}

// unbond makes some bonded stake stop counting as voting power after a level, newest
// lots first.
func (a *account) unbond(baker Address, amount Amount, until int64) {
	for i := len(a.Bonds) - 1; i >= 0 && amount > 0; i-- {
		if lot := a.Bonds[i]; lot.Baker == baker && !lot.unbonding() {
			lot.Amount, lot.Until = min(lot.Amount, amount), until
			a.Bonds[i].Amount -= lot.Amount
			amount -= lot.Amount
			a.addBond(lot)
		}
	}
	a.Bonds = slices.DeleteFunc(a.Bonds, func(b bond) bool { return b.Amount == 0 })
}

package kv

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// The paths of abci_query.
const (
	// PathKey takes a key and answers its value, or CodeNotFound. The empty
	// path and "/store" mean the same.
	PathKey = "/key"
	// PathAccount takes an address as text and answers an Account in JSON.
	PathAccount = "/account"
	// PathBakers answers Bakers in JSON.
	PathBakers = "/bakers"
)

// Account is the answer to PathAccount. An account that was never used is empty.
type Account struct {
	Address     Address      `json:"address"`
	Balance     Amount       `json:"balance"`
	NextNonce   uint64       `json:"next_nonce,string"`
	Delegations []Delegation `json:"delegations"`
	Unbonding   []Unbonding  `json:"unbonding"`
}

// Delegation is all that an account has bonded to one baker.
type Delegation struct {
	Baker  Address `json:"baker"`
	Key    []byte  `json:"pub_key"`
	Amount Amount  `json:"amount"`
}

// Unbonding is stake that joins the balance once the chain is past both AfterLevel
// and AfterTime. AfterTime is zero while the stake still counts as voting power.
type Unbonding struct {
	Baker      Address   `json:"baker"`
	Amount     Amount    `json:"amount"`
	AfterLevel int64     `json:"after_level,string"`
	AfterTime  time.Time `json:"after_time,omitzero"`
}

// Bakers is the answer to PathBakers: the current stake, which takes effect after
// the committee delay.
type Bakers struct {
	Bakers []Baker `json:"bakers"` // by address
	Total  Amount  `json:"total"`
	Burned Amount  `json:"burned"` // by slashing, since genesis
}

// Baker is a key that has stake delegated to it.
type Baker struct {
	Address Address `json:"address"`
	Key     []byte  `json:"pub_key"`
	Stake   Amount  `json:"stake"`
}

// Query answers from the last committed level.
func (a *App) Query(_ context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	a.mu.RLock()
	defer a.mu.RUnlock()
	value, err := a.state.query(req)
	res := &abci.ResponseQuery{Key: req.Data, Value: value, Height: a.state.head.Level}
	if refused, ok := asRefusal(err); ok {
		res.Code, res.Codespace, res.Log = refused.code, Codespace, refused.reason
	} else if err != nil {
		return nil, fmt.Errorf("kv: %w", err)
	}
	return res, nil
}

func (s *state) query(req *abci.RequestQuery) ([]byte, error) {
	if req.Height != 0 && req.Height != s.head.Level {
		return nil, refuse(CodeMalformed, "only the latest state is kept, of height %d: leave the height out", s.head.Level)
	}
	switch req.Path {
	case "", PathKey, "/store":
		value, err := s.value(req.Data)
		if errors.Is(err, disk.ErrNotFound) {
			return nil, refuse(CodeNotFound, "the key does not exist")
		}
		return value, err
	case PathAccount:
		address, err := ParseAddress(string(req.Data))
		if err != nil {
			return nil, refuse(CodeMalformed, "%v", err)
		}
		return s.describeAccount(address)
	case PathBakers:
		return encode(Bakers{s.table.Bakers, s.table.power(), s.table.Burned}), nil
	}
	return nil, refuse(CodeMalformed, "unknown path %.50q: use %s, %s or %s", req.Path, PathKey, PathAccount, PathBakers)
}

func (s *state) describeAccount(address Address) ([]byte, error) {
	l := newLedger(s, s.head)
	a, err := l.peek(address)
	if err != nil {
		return nil, err
	}
	if err := l.release(a); err != nil {
		return nil, err
	}
	answer := Account{address, a.Balance, a.Nonce, []Delegation{}, []Unbonding{}}
	for _, b := range s.table.Bakers {
		if bonded := a.bondedTo(b.Address); bonded > 0 {
			answer.Delegations = append(answer.Delegations, Delegation{b.Address, b.Key, bonded})
		}
	}
	for _, b := range a.Bonds {
		if !b.unbonding() {
			continue
		}
		u := Unbonding{Baker: b.Baker, Amount: b.Amount, AfterLevel: b.Until + min(s.rules.MaxAgeLevels, math.MaxInt64-b.Until)}
		if b.Until <= s.head.Level {
			var stopped int64
			if err := mustRead(s, timeKey(b.Until), &stopped); err != nil {
				return nil, err
			}
			u.AfterTime = time.Unix(0, stopped).Add(s.rules.MaxAge).UTC()
		}
		answer.Unbonding = append(answer.Unbonding, u)
	}
	return encode(answer), nil
}

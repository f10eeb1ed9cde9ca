package kv

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"
)

const (
	// maxWaitingMoves bounds how far an account's nonces may run ahead of the
	// committed state. Beyond it a move is refused until earlier ones commit.
	maxWaitingMoves = 64
	// maxWaitingAccounts bounds the accounts whose waiting moves are known. At
	// the limit all are forgotten, which loses no transaction: a sender can go
	// on as soon as its earlier moves commit.
	maxWaitingAccounts = 1024
)

var admitted = &abci.ResponseCheckTx{}

// CheckTx admits a write if it is well formed. It admits a move (a stake
// transaction) that would succeed on the committed state after its account's earlier
// waiting moves.
func (a *App) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	_, m, err := parseTx(req.Tx)
	if m != nil {
		err = a.checkMove(m)
	}
	if err == nil {
		return admitted, nil
	}
	if refused, ok := asRefusal(err); ok {
		return &abci.ResponseCheckTx{Code: refused.code, Codespace: Codespace, Log: refused.reason}, nil
	}
	return nil, fmt.Errorf("kv: %w", err)
}

func (a *App) checkMove(m *move) error {
	a.mu.RLock()
	defer a.mu.RUnlock()
	s := &a.state
	if s.rules == nil {
		return errNoChain
	}
	l := newLedger(s, s.head)
	sender, err := l.sender(m)
	if err != nil {
		return err
	}
	earlier, err := a.waiting.before(m, sender.Nonce)
	if err != nil {
		return err
	}
	if err := m.verify(s.rules); err != nil {
		return err
	}
	for _, e := range earlier {
		if err := l.apply(e); err != nil {
			if _, refused := asRefusal(err); !refused {
				return err
			}
		}
	}
	if err := l.apply(m); err != nil {
		return err
	}
	a.waiting.add(m, earlier)
	return nil
}

// waitingMoves holds each account's admitted moves, by consecutive nonces from
// its next. They outlast a commit, so that recheck may be off. The mempool does
// not say when it drops one, so a move may take the place of one with its nonce.
type waitingMoves struct {
	mu    sync.Mutex
	moves map[Address][]*move // a stored slice is never written to
}

// before returns the moves that lead from an account's next nonce to m's.
func (w *waitingMoves) before(m *move, next uint64) ([]*move, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	moves := w.moves[m.from]
	switch free := next + uint64(len(moves)); {
	case m.nonce < next || m.nonce > free:
		return nil, wrongNonce(m, free)
	case m.nonce-next >= maxWaitingMoves:
		return nil, refuse(CodeLimit, "account %s has %d transactions waiting: send this one when they are final", m.from, maxWaitingMoves)
	}
	return moves[:m.nonce-next], nil
}

func (w *waitingMoves) add(m *move, earlier []*move) {
	w.mu.Lock()
	defer w.mu.Unlock()
	moves, known := w.moves[m.from]
	if len(earlier) < len(moves) && bytes.Equal(moves[len(earlier)].body, m.body) {
		return // a recheck: the moves after it are still valid
	}
	if w.moves == nil || !known && len(w.moves) >= maxWaitingAccounts {
		w.moves = map[Address][]*move{}
	}
	w.moves[m.from] = append(slices.Clip(earlier), m)
}

func (w *waitingMoves) forgetExecuted(accounts map[Address]*account) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for address, a := range accounts {
		moves := w.moves[address]
		if i := slices.IndexFunc(moves, func(m *move) bool { return m.nonce >= a.Nonce }); i >= 0 {
			w.moves[address] = moves[i:]
		} else {
			delete(w.moves, address)
		}
	}
}

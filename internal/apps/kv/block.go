package kv

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"
	"strconv"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"
)

// An outcome is what a block changes when it is committed.
type outcome struct {
	head     head
	table    table
	writes   []write
	records  records
	accounts map[Address]*account
}

// txResult holds a result with its event, so that a block allocates them at once.
type txResult struct {
	abci.ExecTxResult
	event     [1]abci.Event
	attribute [1]abci.EventAttribute
}

func execute(s *state, req *abci.RequestFinalizeBlock) (*outcome, *abci.ResponseFinalizeBlock, error) {
	now := head{Level: req.Height, Time: req.Time.UnixNano()}
	l := newLedger(s, now)
	for _, fault := range req.Misbehavior {
		if address := fault.Validator.Address; len(address) == len(Address{}) {
			if err := l.punish(Address(address), fault.Height); err != nil {
				return nil, nil, err
			}
		}
	}
	writes, results, err := executeTxs(l, req.Txs)
	if err != nil {
		return nil, nil, err
	}
	changed := l.finish()
	now.Hash = nextHash(s.head.Hash, writes, changed)
	if now.Level <= l.table.LastUntil {
		// Not hashed: consensus agrees on the time, and the block may be empty.
		changed[timeKey(now.Level)] = encode(now.Time)
	}
	res := &abci.ResponseFinalizeBlock{TxResults: results, AppHash: now.Hash}
	if l.tableChanged {
		res.ValidatorUpdates = s.rules.updates(s.table.Bakers, l.table.Bakers)
	}
	return &outcome{now, l.table, writes, changed, l.accounts}, res, nil
}

func executeTxs(l *ledger, txs [][]byte) ([]write, []*abci.ExecTxResult, error) {
	writes := make([]write, 0, len(txs))
	results := make([]*abci.ExecTxResult, len(txs))
	slab := make([]txResult, len(txs))
	var keys strings.Builder // the events' keys are cut from it
	for i, tx := range txs {
		r := &slab[i]
		results[i] = &r.ExecTxResult
		w, m, err := parseTx(tx)
		if m != nil {
			err = l.execute(m)
		}
		switch {
		case err != nil:
			refused, ok := asRefusal(err)
			if !ok {
				return nil, nil, err
			}
			r.Code, r.Codespace, r.Log = refused.code, Codespace, refused.reason
		case m != nil:
			r.Events = []abci.Event{moveEvent(m)}
		default:
			writes = append(writes, w)
			keys.Write(w.key())
			r.attribute[0] = abci.EventAttribute{Key: "key", Value: keys.String()[keys.Len()-w.split:], Index: true}
			r.event[0] = abci.Event{Type: "kv", Attributes: r.attribute[:]}
			r.Events = r.event[:]
		}
	}
	return writes, results, nil
}

func moveEvent(m *move) abci.Event {
	return abci.Event{Type: "stake", Attributes: []abci.EventAttribute{
		{Key: "action", Value: m.kind.String(), Index: true},
		{Key: "from", Value: m.from.String(), Index: true},
		{Key: "to", Value: m.to().String(), Index: true},
		{Key: "amount", Value: strconv.FormatInt(int64(m.amount), 10), Index: true},
	}}
}

// nextHash chains a level's changes onto the previous hash. Every field has its
// length before it, and the count of writes says where the records begin.
func nextHash(previous []byte, writes []write, changed records) []byte {
	if len(writes) == 0 && len(changed) == 0 {
		return previous
	}
	h := sha256.New()
	scratch := make([]byte, 0, binary.MaxVarintLen64)
	number := func(n int) { h.Write(binary.AppendUvarint(scratch, uint64(n))) }
	field := func(b []byte) { number(len(b)); h.Write(b) }
	field(previous)
	number(len(writes))
	for _, w := range writes {
		field(w.tx)
	}
	for _, key := range slices.Sorted(maps.Keys(changed)) {
		field([]byte(key))
		field(changed[key])
	}
	return h.Sum(nil)
}

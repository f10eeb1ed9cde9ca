package faults

// This file judges what clients saw.

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
)

// operation is a write, or a read that was answered. No two writes have the same value.
type operation struct {
	Node       int
	Write      bool
	Key, Value string
	// Level is the one in the answer. For a write, 0 means that there was none.
	Level int64
	// Known is the highest level that any client had been told of at the call.
	Known        int64
	Call, Return time.Duration
}

func (op operation) tx() string { return op.Key + "=" + op.Value }

// The kinds of operation.
const (
	acknowledged = "acknowledged write"
	inDoubt      = "write in doubt"
	fresh        = "read at or after the known level"
	stale        = "read from before the known level"
)

func (op operation) kind() string {
	switch {
	case op.Write && op.Level > 0:
		return acknowledged
	case op.Write:
		return inDoubt
	case op.Level >= op.Known:
		return fresh
	}
	return stale
}

var (
	errLostWrite       = errors.New("an acknowledged write is not in the chain at its level")
	errRepeatedTx      = errors.New("a transaction is in the chain twice")
	errWrongRead       = errors.New("a read differs from the chain at its level")
	errLevelWentBack   = errors.New("a node answered from below a level that it had told of")
	errNotLinearizable = errors.New("the history is not linearizable")
)

// checkAgainstChain replays a chain, given as the transactions of each level
// from 0, and holds every answer against it, those of lagging nodes too.
func checkAgainstChain(history []operation, chain [][]string) error {
	levelOf, state, states := map[string]int64{}, map[string]string{}, make([]map[string]string, len(chain))
	for level, txs := range chain {
		for _, tx := range txs {
			if first, ok := levelOf[tx]; ok {
				return fmt.Errorf("%w: %q, at levels %d and %d", errRepeatedTx, tx, first, level)
			}
			levelOf[tx] = int64(level)
			if key, value, ok := strings.Cut(tx, "="); ok {
				state[key] = value
			}
		}
		states[level] = maps.Clone(state)
	}
	for _, op := range history {
		if op.kind() == acknowledged && levelOf[op.tx()] != op.Level {
			return fmt.Errorf("%w: %+v", errLostWrite, op)
		}
		if !op.Write && states[op.Level][op.Key] != op.Value {
			return fmt.Errorf("%w: %+v, not %q", errWrongRead, op, states[op.Level][op.Key])
		}
	}
	return nil
}

// checkLevelsNeverGoBack checks each node's reads against its own earlier answers.
func checkLevelsNeverGoBack(history []operation) error {
	for _, read := range history {
		for _, earlier := range history {
			if !read.Write && earlier.Node == read.Node && earlier.Return < read.Call && earlier.Level > read.Level {
				return fmt.Errorf("%w: %+v after %+v", errLevelWentBack, read, earlier)
			}
		}
	}
	return nil
}

var register = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		op := input.(operation)
		return op.Write || state == op.Value, op.Value
	},
}

// checkLinearizable looks only at values and times, and never at the chain.
func checkLinearizable(history []operation) error {
	firstSeen := map[string]time.Duration{}
	for _, op := range history {
		if at, seen := firstSeen[op.tx()]; op.kind() == fresh && (!seen || op.Return < at) {
			firstSeen[op.tx()] = op.Return
		}
	}
	byKey := map[string][]porcupine.Operation{}
	for _, op := range history {
		// A write in doubt may take effect at any later time. If a read saw it, it did so
		// before that returned. If none did, it may as well have come last, and is left out.
		at, seen := firstSeen[op.tx()]
		if op.kind() == stale || op.kind() == inDoubt && !seen {
			continue
		}
		if op.kind() == inDoubt {
			op.Return = max(op.Call, at)
		}
		byKey[op.Key] = append(byKey[op.Key], porcupine.Operation{Input: op, Call: int64(op.Call), Return: int64(op.Return)})
	}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		if verdict := porcupine.CheckOperationsTimeout(register, byKey[key], time.Minute); verdict != porcupine.Ok {
			return fmt.Errorf("%w: the verdict on %s is %s", errNotLinearizable, key, verdict)
		}
	}
	return nil
}

package faults

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestCheckersCatchEachKindOfViolation(t *testing.T) {
	write := func(value string, level int64) operation {
		return operation{Write: true, Key: "k", Value: value, Level: level}
	}
	read := func(node int, value string, level, known int64) operation {
		return operation{Node: node, Key: "k", Value: value, Level: level, Known: known}
	}
	chain := [][]string{nil, {"k=a"}, {"k=b"}}
	a, b := write("a", 1), write("b", 2)
	for name, test := range map[string]struct {
		history []operation // one after another
		chain   [][]string
		want    error
	}{
		"a sound history":             {[]operation{a, read(1, "a", 1, 1), b, read(1, "b", 2, 2)}, chain, nil},
		"a lagging node":              {[]operation{a, b, read(1, "a", 1, 2)}, chain, nil},
		"a late write in doubt":       {[]operation{write("b", 0), a, read(1, "a", 1, 1), read(1, "b", 2, 1)}, chain, nil},
		"a write that never landed":   {[]operation{a, write("c", 0), read(1, "a", 1, 1)}, chain, nil},
		"a lost write":                {[]operation{a, write("c", 2)}, chain, errLostWrite},
		"a write at another level":    {[]operation{write("a", 2)}, chain, errLostWrite},
		"a repeated write":            {[]operation{a}, [][]string{nil, {"k=a"}, {"k=a"}}, errRepeatedTx},
		"a read off the chain":        {[]operation{a, b, read(1, "b", 1, 2)}, chain, errWrongRead},
		"a node that forgets":         {[]operation{a, b, read(0, "a", 1, 2)}, chain, errLevelWentBack},
		"an old value as a new one":   {[]operation{a, b, read(1, "a", 2, 2)}, chain, errNotLinearizable},
		"a read before its write":     {[]operation{read(1, "a", 1, 0), write("a", 0)}, chain, errNotLinearizable},
		"a write that comes and goes": {[]operation{a, write("b", 0), read(1, "b", 2, 1), read(2, "a", 2, 2)}, chain, errNotLinearizable},
	} {
		for i := range test.history {
			test.history[i].Call, test.history[i].Return = time.Duration(2*i), time.Duration(2*i+1)
		}
		err := errors.Join(checkAgainstChain(test.history, test.chain), checkLevelsNeverGoBack(test.history), checkLinearizable(test.history))
		require.ErrorIs(t, err, test.want, name)
	}
}

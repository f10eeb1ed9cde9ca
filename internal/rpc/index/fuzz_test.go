package index

import (
	"encoding/binary"
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/rpc/events"
)

func FuzzDecimalsCompareAsRationals(f *testing.F) {
	f.Add("-0.10", "-.1")
	f.Add("+007", "7.01")
	f.Add("-0", "0.")
	f.Add("-10", "-9")
	f.Fuzz(func(t *testing.T, a, b string) {
		d, okA := parseDecimal([]byte(a))
		e, okB := parseDecimal([]byte(b))
		if okA && okB {
			x, _ := new(big.Rat).SetString(a)
			y, _ := new(big.Rat).SetString(b)
			require.Equal(t, x.Cmp(y), d.compare(e))
		}
	})
}

func FuzzQueryGivesAPlanOrABadQuery(f *testing.F) {
	for _, seed := range []string{
		"tx.height > 99999999999999999999999", "a.b = 1.2.3", "a.b > DATE 2020-01-01", "tx.hash EXISTS", "a.b CONTAINS 'x' AND a.c EXISTS",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, query string) {
		if _, err := newPlan(query, tableTxEvent, "tx.height"); err != nil {
			require.ErrorIs(t, err, events.ErrBadQuery)
		}
	})
}

func FuzzEpochRecord(f *testing.F) {
	seed, err := binary.Append(nil, binary.BigEndian, epoch{ID: 1, First: 1, Last: 9})
	require.NoError(f, err)
	f.Add(seed)
	f.Add(seed[1:])
	f.Fuzz(func(t *testing.T, record []byte) {
		if e, err := decodeEpoch(record); err == nil {
			require.Len(t, record, binary.Size(e))
			require.LessOrEqual(t, e.First, e.Last)
		}
	})
}

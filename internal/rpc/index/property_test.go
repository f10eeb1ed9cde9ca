package index

import (
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

var (
	numbers = []string{"0", "1", "01", "1.5", "1.50", "10", "18446744073709551616", "18446744073709551617"}
	texts   = append([]string{
		"", "x", "x/1", "x\x00", "\x01x", "-2", "5stake", strings.Repeat("x", maxInlineText),
		strings.Repeat("x", maxInlineText+1), strings.Repeat("9", 200),
	}, numbers...)

	anyEvents = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) abci.Event {
		attribute := rapid.Custom(func(t *rapid.T) abci.EventAttribute {
			return abci.EventAttribute{Key: oneOf(t, "b", "c", "b.c", ""), Value: oneOf(t, texts...), Index: oneOf(t, true, true, false)}
		})
		return abci.Event{Type: oneOf(t, "a", "a", "a.b", ""), Attributes: rapid.SliceOfN(attribute, 0, 5).Draw(t, "attributes")}
	}), 0, 3)
	anyTx = rapid.Custom(func(t *rapid.T) tx {
		return tx{oneOf(t, "p", "q", "r", "s"), oneOf[uint32](t, 1, 0), anyEvents.Draw(t, "events")}
	})
)

func oneOf[T any](t *rapid.T, choices ...T) T { return rapid.SampledFrom(choices).Draw(t, "choice") }

type condition struct{ tag, op, arg string }

func (c condition) holds(value string) bool {
	switch c.op {
	case "EXISTS":
		return true
	case "=":
		return value == strings.Trim(c.arg, "'")
	case "CONTAINS":
		return strings.Contains(value, strings.Trim(c.arg, "'"))
	}
	v, ok := new(big.Rat).SetString(value)
	limit, _ := new(big.Rat).SetString(c.arg)
	return ok && strings.Contains(c.op, []string{"<", "=", ">"}[v.Cmp(limit)+1])
}

func drawQuery(t *rapid.T, heightTag string, first consensus.Level) (conditions []condition, text string) {
	var parts []string
	for range rapid.IntRange(1, 3).Draw(t, "conditions") {
		c := condition{tag: oneOf(t, "a.b", "a.c", "a.b.c", heightTag), op: oneOf(t, "=", "<", "<=", ">", ">=")}
		switch {
		case c.tag == heightTag:
			c.arg = fmt.Sprint(int(first)+rapid.IntRange(-1, 12).Draw(t, "height"), oneOf(t, "", ".5"))
		case oneOf(t, true, false):
			c.arg = oneOf(t, numbers...)
		default:
			if c.op = oneOf(t, "EXISTS", "=", "CONTAINS"); c.op != "EXISTS" {
				c.arg = "'" + oneOf(t, texts[:9]...) + "'"
			}
		}
		conditions, parts = append(conditions, c), append(parts, c.tag+" "+c.op+" "+c.arg)
	}
	return conditions, strings.Join(parts, " AND ")
}

// naiveMatch wants one event to meet every condition, and one attribute to lie
// within all the bounds on its tag.
func naiveMatch(conditions []condition, level consensus.Level, list []abci.Event) bool {
	var rest []condition
	for _, c := range conditions {
		if !strings.HasSuffix(c.tag, ".height") {
			rest = append(rest, c)
		} else if !c.holds(strconv.Itoa(int(level))) {
			return false
		}
	}
	isBound := func(c condition) bool { return strings.ContainsAny(c.op, "<>") }
	meets := func(e abci.Event, c condition) bool {
		return slices.ContainsFunc(e.Attributes, func(a abci.EventAttribute) bool {
			breaks := func(d condition) bool { return isBound(c) && isBound(d) && d.tag == c.tag && !d.holds(a.Value) }
			return a.Index && e.Type+"."+a.Key == c.tag && c.holds(a.Value) && !slices.ContainsFunc(rest, breaks)
		})
	}
	return len(rest) == 0 || slices.ContainsFunc(list, func(e abci.Event) bool {
		return !slices.ContainsFunc(rest, func(c condition) bool { return !meets(e, c) })
	})
}

func checkPage[T comparable](t *rapid.T, all []T, search func(desc bool, skip, limit int) ([]T, int, error)) {
	desc, skip, limit := oneOf(t, false, true), oneOf(t, 0, 0, 1, 3), oneOf(t, 100, 2)
	got, total, err := search(desc, skip, limit)
	require.NoError(t, err)
	require.Equal(t, len(all), total)
	if desc {
		slices.Reverse(all)
	}
	want := all[min(skip, total):min(skip+limit, total)]
	require.True(t, slices.Equal(want, got), "want %v, got %v", want, got)
}

func (n *node) checkAgainstScan(t *rapid.T) {
	first := n.chain.Genesis.FirstLevel
	txConditions, txQuery := drawQuery(t, "tx.height", first)
	blockConditions, blockQuery := drawQuery(t, "block.height", first)
	var txs []TxRef
	var blocks []consensus.Level
	best, succeeded := map[consensus.Hash]TxRef{}, map[consensus.Hash]bool{}
	for _, l := range n.levels {
		level := l.Value.Level()
		found, err := n.LevelOf(t.Context(), l.Value.Hash())
		if level < n.store.Base() {
			require.ErrorIs(t, err, ErrNotFound)
			continue
		}
		require.Equal(t, level, found, err)
		if naiveMatch(blockConditions, level, l.Answer.Events) {
			blocks = append(blocks, level)
		}
		for i, result := range l.Answer.TxResults {
			ref, hash := TxRef{level, uint32(i)}, l.Value.Txs.Hashes[i]
			if naiveMatch(txConditions, level, result.Events) {
				txs = append(txs, ref)
			}
			if best[hash].Level == 0 || result.IsOK() && !succeeded[hash] {
				best[hash], succeeded[hash] = ref, result.IsOK()
			}
		}
	}
	for _, name := range []string{"p", "q", "r", "s"} {
		ref, err := n.Tx(t.Context(), hashOf(name))
		require.Equal(t, best[hashOf(name)], ref)
		require.Equal(t, ref.Level == 0, err != nil)
	}
	checkPage(t, txs, func(desc bool, skip, limit int) ([]TxRef, int, error) {
		return n.SearchTxs(t.Context(), txQuery, desc, skip, limit)
	})
	checkPage(t, blocks, func(desc bool, skip, limit int) ([]consensus.Level, int, error) {
		return n.SearchBlocks(t.Context(), blockQuery, desc, skip, limit)
	})
}

func TestIndexAgreesWithAScanThroughCrashesPruningAndResets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first := oneOf[consensus.Level](t, 1, 1<<40)
		genesis := func(g *chain.Genesis) { g.FirstLevel = first }
		n := newNode(t, genesis)
		defer func() { n.stop() }()
		n.start()
		grow := func(t *rapid.T) {
			for range rapid.IntRange(1, 4).Draw(t, "levels") {
				n.commit(anyEvents.Draw(t, "block events"), rapid.SliceOfN(anyTx, 0, 4).Draw(t, "txs")...)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"":          n.checkAgainstScan,
			"grow":      grow,
			"grow more": grow,
			"prune": func(t *rapid.T) {
				require.NoError(t, n.store.Prune(n.bus.Level()-oneOf[consensus.Level](t, 20, 5, 0)))
			},
			"crash": func(t *rapid.T) {
				grow(t)
				n.stop()
				n.disk.Crash(rapid.IntRange(0, n.disk.Unsynced()).Draw(t, "batches kept"))
				n.start()
			},
			"off for a while": func(t *rapid.T) {
				n.open(true)
				n.run()
				grow(t)
				n.settle()
				n.start()
			},
			"reset": func(t *rapid.T) {
				n.reset(genesis)
				grow(t)
				n.start()
			},
		})
	})
}

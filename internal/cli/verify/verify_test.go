package verify

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/rpc/client"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

const (
	length = 40
	// The committee is replaced whole at this level.
	handover     = 20
	withEvidence = 14
)

type history struct {
	*chaintest.Chain
	levels []chaintest.Level // from level 1
}

// newHistory makes a chain whose committee changes twice. Usurpers take other keys at the handover.
func newHistory(usurpers bool) *history {
	h := &history{Chain: chaintest.New(4)}
	fifth := h.NewKey()
	if usurpers {
		h.NewKey()
	}
	for level := 1; level <= length; level++ {
		answer, tx := &abci.ResponseFinalizeBlock{AppHash: []byte{byte(level)}}, fmt.Append(nil, "level=", level)
		switch level {
		case 5:
			answer.ValidatorUpdates = append(answer.ValidatorUpdates, h.Update(fifth, 7))
		case handover - 2:
			for _, key := range append(h.Keys, fifth) {
				answer.ValidatorUpdates = append(answer.ValidatorUpdates, h.Update(key, 0))
			}
			answer.ValidatorUpdates = append(answer.ValidatorUpdates, h.Update(h.NewKey(), 1))
		}
		draft := h.Draft(tx)
		if level == withEvidence {
			draft.Evidence = []*chain.Evidence{h.Evidence(0), h.Evidence(1)}
		}
		value, err := h.State.NewValue(draft)
		if err != nil {
			panic(err)
		}
		h.levels = append(h.levels, h.Apply(value, answer))
	}
	return h
}

func (h *history) at(level int) *chaintest.Level { return &h.levels[level-1] }

func (h *history) checkStore(t *testing.T, options Options) (Report, error) {
	s, err := store.Open(disk.NewMemory(), h.Genesis)
	require.NoError(t, err)
	s.SaveGenesis(h.levels[0].Previous)
	for _, l := range h.levels {
		s.SaveDecision(l.Value, l.QC)
		require.NoError(t, s.Sync())
		s.SaveResult(l.Previous, l.Next, l.Answer)
	}
	require.NoError(t, s.Sync())
	return Store(t.Context(), s, h.Genesis, options)
}

// ServeHTTP answers as much of a node's RPC as Remote calls.
func (h *history) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/status" {
		_, _ = fmt.Fprintf(w, `{"result":{"node_info":{"network":%q},"sync_info":{"earliest_block_height":"1","latest_block_height":"%d"}}}`,
			h.Genesis.ChainID, length)
		return
	}
	level, _ := strconv.Atoi(r.FormValue("height"))
	l := h.at(level)
	committee := l.Previous.Committee(l.Value.Level())
	var result []byte
	switch r.URL.Path {
	case "/block":
		result, _ = cmtjson.Marshal(coretypes.ResultBlock{Block: l.Value.CometBlock(l.Previous.Committee(l.Previous.Level))})
	case "/commit":
		result, _ = cmtjson.Marshal(coretypes.NewResultCommit(&l.Value.Header, committee.CometCommit(l.QC), true))
	case "/validators":
		page := committeePage{Members: make(memberList, committee.Size()), Total: committee.Size()}
		for i, m := range committee.Members() {
			page.Members[i].Key.Value, page.Members[i].Power = m.Key.Bytes(), m.Power
		}
		result, _ = json.Marshal(page)
	}
	_, _ = fmt.Fprintf(w, `{"result":%s}`, result)
}

func checkServer(t *testing.T, handler http.Handler, g *chain.Genesis, options Options) (Report, error) {
	server := httptest.NewServer(handler)
	defer server.Close()
	address, err := url.Parse(server.URL)
	require.NoError(t, err)
	return Remote(t.Context(), Node{URL: address, Timeout: time.Minute}, g, options)
}

func (h *history) checkRemote(t *testing.T, options Options) (Report, error) {
	return checkServer(t, h, h.Genesis, options)
}

var checks = map[string]func(*history, *testing.T, Options) (Report, error){"store": (*history).checkStore, "remote": (*history).checkRemote}

func requireBadLevel(t *testing.T, level consensus.Level, says string, report Report, err error) {
	t.Helper()
	var bad *BadLevelError
	require.ErrorAs(t, err, &bad)
	require.Equal(t, level, bad.Level, err)
	require.ErrorContains(t, err, says)
	require.Equal(t, level-1, report.Last)
}

func TestSoundChainPassesFromEitherAnchor(t *testing.T) {
	h := newHistory(false)
	for name, check := range checks {
		t.Run(name, func(t *testing.T) {
			report, err := check(h, t, Options{})
			require.NoError(t, err)
			head := h.at(length).Value
			require.Equal(t, Report{
				ChainID: h.Genesis.ChainID, Anchor: AnchorGenesis, First: 1, Last: length, Head: length,
				Hash: head.Hash(), Time: head.Time().UTC(), Txs: length, CommitteeChanges: 2,
			}, report)

			report, err = check(h, t, Options{TrustedLevel: 10, TrustedHash: h.at(10).Value.Hash()})
			require.NoError(t, err)
			require.EqualValues(t, 1, report.CommitteeChanges)

			report, err = check(h, t, Options{TrustedLevel: 10, TrustedHash: h.at(11).Value.Hash()})
			requireBadLevel(t, 10, "not the trusted", report, err)
			_, err = check(h, t, Options{TrustedLevel: length + 1, TrustedHash: head.Hash()})
			require.ErrorContains(t, err, "give one from 1 to 40")
		})
	}
}

func TestFirstBadLevelIsNamed(t *testing.T) {
	for _, fault := range []struct {
		name  string
		level consensus.Level
		says  string
		spoil func(*history)
	}{
		{"wrong signature", length, "bad signature", func(h *history) { h.at(length).QC.Signature[0] ^= 1 }},
		{"altered round", 12, "bad signature", func(h *history) { h.at(12).QC.Round++ }},
		{"no quorum", 3, "short of the quorum", func(h *history) {
			qc := h.at(3).QC
			qc.Voters, qc.Signature = consensus.Bitset{0b11}, qc.Signature[:128]
		}},
		{"committee that nobody named", handover, "", func(h *history) {
			copy(h.levels[handover-1:], newHistory(true).levels[handover-1:])
		}},
	} {
		for name, check := range checks {
			t.Run(fault.name+"/"+name, func(t *testing.T) {
				h := newHistory(false)
				fault.spoil(h)
				report, err := check(h, t, Options{})
				requireBadLevel(t, fault.level, fault.says, report, err)
			})
		}
	}
}

func TestStoredResultsMustLeadToTheNextValue(t *testing.T) {
	h := newHistory(false)
	h.at(8).Answer.AppHash = []byte("another")
	report, err := h.checkStore(t, Options{})
	requireBadLevel(t, 9, "contradicts the stored results", report, err)
}

func TestChainOfAnotherGenesisFailsAtItsFirstLevel(t *testing.T) {
	report, err := checkServer(t, newHistory(false), chaintest.New(3).Genesis, Options{})
	requireBadLevel(t, 1, "not that of the genesis file", report, err)
}

func TestNodeThatAltersItsAnswersIsCaught(t *testing.T) {
	h := newHistory(false)
	for _, lie := range []struct {
		name, path     string
		level          int
		old, new, says string
	}{
		{"transaction", "/block", 9, "bGV2ZWw9OQ==", "bGV2ZWw9OA==", "transactions"},
		{"evidence", "/block", withEvidence, `"ValidatorPower":"10"`, `"ValidatorPower":"11"`, "evidence"},
		{"power", "/validators", 7, `"voting_power":"7"`, `"voting_power":"70"`, "not the one that its header names"},
		{"endless committee", "/validators", 7, `"total":"5"`, `"total":"5000000"`, "does not add up"},
	} {
		t.Run(lie.name, func(t *testing.T) {
			report, err := checkServer(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				honest := httptest.NewRecorder()
				h.ServeHTTP(honest, r)
				body := honest.Body.Bytes()
				if r.URL.Path == lie.path && r.FormValue("height") == strconv.Itoa(lie.level) {
					body = bytes.Replace(body, []byte(lie.old), []byte(lie.new), 1)
				}
				_, _ = w.Write(body)
			}), h.Genesis, Options{})
			requireBadLevel(t, consensus.Level(lie.level), lie.says, report, err)
		})
	}
}

func TestOversizedAnswerIsCutOff(t *testing.T) {
	_, err := checkServer(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(make([]byte, 2*smallAnswer))
	}), chaintest.New(1).Genesis, Options{})
	require.ErrorIs(t, err, client.ErrTooLarge)
}

func FuzzAnswers(f *testing.F) {
	h := newHistory(false)
	for _, path := range []string{"/block?height=1", fmt.Sprint("/block?height=", withEvidence), "/validators?height=7"} {
		recorder := httptest.NewRecorder()
		h.ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, path, nil))
		var answer struct{ Result json.RawMessage }
		require.NoError(f, json.Unmarshal(recorder.Body.Bytes(), &answer))
		f.Add([]byte(answer.Result))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if page := new(committeePage); json.Unmarshal(raw, page) == nil {
			require.LessOrEqual(t, len(page.Members), 8*membersPerPage+1)
		}
		var answer blockAnswer
		if json.Unmarshal(raw, &answer) != nil {
			return
		}
		if value, err := answer.value(); err == nil {
			again, err := chain.DecodeValue(value.Encode())
			require.NoError(t, err)
			require.Equal(t, value.Hash(), again.Hash())
		}
	})
}

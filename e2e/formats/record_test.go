package formats

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/rpc/events"
	"github.com/tenderbake-go/tenderbake/internal/rpc/index"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

const recordFile = "recorded.json"

// record is what a release read from the homes that it wrote.
type record struct {
	// Time is when the last node stopped.
	Time time.Time
	// Commands has what commands printed, by their arguments.
	Commands map[string]json.RawMessage
	// Stored has what no command or call shows, by node.
	Stored map[string]stored
	// Calls has the results of RPC calls, by node and URL.
	Calls map[string]map[string]json.RawMessage
}

// stored is read without running the node, which would make up for a lost
// index or kv state from its blocks.
type stored struct {
	Base, Decided, Executed, Indexed consensus.Level
	KVLevel                          int64
	KVHash                           string
	// Convicted lists the offenders of offenceLevel.
	Convicted []string
	Signed    signed
}

// signed is a signing record as text, which no change of an encoding alters.
type signed struct {
	Level                                       consensus.Level
	Round                                       consensus.Round
	Unsure                                      bool
	Proposal, Preendorsement, Endorsement, Lock string
	LockedValue                                 string
}

// offenceLevel is where the slashed bakers signed twice.
const offenceLevel = 2

func readStored(t *testing.T, node *cluster.Node) stored {
	h := homeOf(t, node)
	var disks []disk.Disk
	open := func(dir string, profile disk.Profile) disk.Disk {
		d, err := disk.OpenPebble(dir, disk.Options{Profile: profile})
		require.NoError(t, err)
		disks = append(disks, d)
		return d
	}
	defer func() {
		for _, d := range disks {
			require.NoError(t, d.Close())
		}
	}()

	blocks, err := store.Open(open(h.StoreDir(), disk.ProfileBlocks), h.Genesis)
	require.NoError(t, err)
	require.NoError(t, blocks.UseKey(h.BakerKey.Public())) // makes the record Unsure if it was another key's
	s := stored{Base: blocks.Base(), Decided: blocks.Decided(), Executed: blocks.Executed(), Signed: readSigned(t, blocks)}
	for _, member := range h.Genesis.Stake.Members() {
		convicted, err := blocks.Convicted(offenceLevel, member.Address)
		require.NoError(t, err)
		if convicted {
			s.Convicted = append(s.Convicted, member.Address.String())
		}
	}

	x, err := index.Open(index.Config{Disk: open(h.IndexDir(), disk.ProfileIndex), Store: blocks, Genesis: h.Genesis, Bus: events.NewBus(s.Executed)})
	require.NoError(t, err)
	s.Indexed = x.Indexed()

	app, err := kv.Open(open(h.KVDir(), disk.ProfileState), kv.Options{CommitteeDelay: int64(h.Genesis.Protocol.CommitteeDelay)})
	require.NoError(t, err)
	info, err := app.Info(t.Context(), nil)
	require.NoError(t, err)
	s.KVLevel, s.KVHash = info.LastBlockHeight, fmt.Sprintf("%X", info.LastBlockAppHash)
	return s
}

func readSigned(t *testing.T, blocks *store.Store) signed {
	r, err := blocks.Signed()
	require.NoError(t, err)
	require.NotNil(t, r, "there is no signing record")
	s := signed{
		Level: r.Level, Round: r.Round, Unsure: r.Unsure,
		Preendorsement: voteText(r.Preendorsement), Endorsement: voteText(r.Endorsement), Lock: certificateText(r.Lock),
	}
	if p := r.Proposal; p != nil {
		s.Proposal = fmt.Sprintf("round %d value %s signature %X pQC (%s)", p.Round, hashText(p.Value.Hash()), p.Signature, certificateText(p.PQC))
	}
	if r.LockedValue != nil {
		s.LockedValue = hashText(r.LockedValue.Hash())
	}
	return s
}

func hashText(hash consensus.Hash) string { return fmt.Sprintf("%X", hash[:]) }

func ballotText(b consensus.Ballot) string {
	return fmt.Sprintf("kind %d level %d round %d value %s", b.Kind, b.Level, b.Round, hashText(b.Value))
}

func voteText(v *consensus.Vote) string {
	if v == nil {
		return ""
	}
	return fmt.Sprintf("%s voter %d signature %X", ballotText(v.Ballot), v.Voter, v.Signature)
}

func certificateText(qc *consensus.QC) string {
	if qc == nil {
		return ""
	}
	return fmt.Sprintf("%s voters %X signature %X", ballotText(qc.Ballot), []byte(qc.Voters), qc.Signature)
}

func bakerOf(t *testing.T, node *cluster.Node) string {
	return sig.AddressOf(homeOf(t, node).BakerKey.Public().Bytes()).String()
}

// call returns the result of an RPC call, which must succeed.
func call(t *testing.T, node *cluster.Node, path string) json.RawMessage {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, node.URL()+path, nil)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	result := decode[struct{ Result json.RawMessage }](t, body).Result
	require.NotEmpty(t, result, "%s %s: %s", nameOf(node), path, body)
	return result
}

func decode[T any](t *testing.T, encoded []byte) (decoded T) {
	require.NoError(t, json.Unmarshal(encoded, &decoded))
	return decoded
}

package store

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

func TestASigningRecordVouchesOnlyForItsOwnKey(t *testing.T) {
	c := chaintest.New(4, chaintest.Cheap)
	ours, other, value := c.Keys[0].Public(), c.Keys[1].Public(), c.Grow().Value
	record := signing(chaintest.New(4, chaintest.Cheap), 2, value, value)
	doubted := record
	doubted.Proposal, doubted.Preendorsement, doubted.Endorsement, doubted.Unsure = nil, nil, nil, true

	for name, test := range map[string]struct {
		keys []sig.PublicKey // of each run
		want SigningRecord
	}{
		"the same key":               {[]sig.PublicKey{ours, ours}, record},
		"another key":                {[]sig.PublicKey{ours, other}, doubted},
		"a key given to an observer": {[]sig.PublicKey{nil, ours}, doubted},
		"a key that was away":        {[]sig.PublicKey{ours, nil, ours}, doubted},
	} {
		t.Run(name, func(t *testing.T) {
			for _, reset := range []bool{false, true} {
				d := disk.NewMemory()
				s := open(t, d, c)
				s.SaveSigned(record)
				require.NoError(t, s.Sync())
				for _, key := range test.keys {
					require.NoError(t, open(t, d, c).UseKey(key))
					d.Crash(0)
					if reset {
						require.NoError(t, Reset(d, c.Genesis))
					}
				}
				requireSigned(t, open(t, d, c), test.want)
			}
		})
	}
}

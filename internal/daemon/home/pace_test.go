package home

import (
	"path/filepath"
	"testing"
	"time"

	cmtconfig "github.com/cometbft/cometbft/config"
	"github.com/stretchr/testify/require"
)

func loadWithConfig(t *testing.T, config string, ours Overrides) (*Home, error) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "config", "config.toml"), config)
	return LoadSettings(dir, ours)
}

func TestACometBFTHomeKeepsItsPace(t *testing.T) {
	const s = time.Second
	atOnce := new(time.Duration(0))
	for name, c := range map[string]struct {
		keys string
		ours Overrides
		want Pace
	}{
		"absent keys":        {"", nil, Pace{CommitDelay: s, IdleInterval: atOnce}},
		"the SDK's":          {`timeout_commit = "5s"`, nil, Pace{CommitDelay: 5 * s, IdleInterval: atOnce}},
		"no pause":           {`timeout_commit = 0`, nil, Pace{IdleInterval: atOnce}},
		"nanoseconds":        {`timeout_commit = 2_000_000_000`, nil, Pace{CommitDelay: 2 * s, IdleInterval: atOnce}},
		"a key in capitals":  {`Timeout_Commit = "3s"`, nil, Pace{CommitDelay: 3 * s, IdleInterval: atOnce}},
		"skipping":           {`skip_timeout_commit = true`, nil, Pace{CommitDelay: s, SkipCommitDelay: true, IdleInterval: atOnce}},
		"no empty blocks":    {`create_empty_blocks = false`, nil, Pace{CommitDelay: s, IdleInterval: new(Never), FollowAppHash: true}},
		"an interval":        {`create_empty_blocks_interval = "30s"`, nil, Pace{CommitDelay: s, IdleInterval: new(31 * s), FollowAppHash: true}},
		"a huge interval":    {`create_empty_blocks_interval = "2562047h47m16s"`, nil, Pace{CommitDelay: s, IdleInterval: new(Never), FollowAppHash: true}},
		"our block interval": {`skip_timeout_commit = true`, Overrides{"min_block_interval": "7s"}, Pace{MinBlockInterval: 7 * s, IdleInterval: atOnce}},
		"our zero":           {`timeout_commit = "5s"`, Overrides{"min_block_interval": "0"}, Pace{IdleInterval: atOnce}},
		"our idle interval":  {`create_empty_blocks = false`, Overrides{"idle_interval": "9s"}, Pace{CommitDelay: s, IdleInterval: new(9 * s)}},
		"our never":          {"", Overrides{"idle_interval": "Never"}, Pace{CommitDelay: s, IdleInterval: new(Never)}},
		"our auto":           {"", Overrides{"min_block_interval": "auto", "idle_interval": "auto"}, Pace{CommitDelay: s, IdleInterval: atOnce}},
		"an interval without empty blocks": {
			"create_empty_blocks = false\ncreate_empty_blocks_interval = '30s'", nil, Pace{CommitDelay: s, IdleInterval: new(31 * s), FollowAppHash: true},
		},
		"an interval after a skipped wait": {
			"skip_timeout_commit = true\ncreate_empty_blocks_interval = '30s'", nil,
			Pace{CommitDelay: s, SkipCommitDelay: true, IdleInterval: new(30 * s), FollowAppHash: true},
		},
	} {
		h, err := loadWithConfig(t, "[consensus]\n"+c.keys, c.ours)
		require.NoError(t, err, name)
		require.Equal(t, c.want, h.Pace(), name)
		require.Equal(t, name == "nanoseconds", len(h.Notes) > 0, "%s: %v", name, h.Notes)
	}
}

func TestAbsentKeysMeanWhatCometBFTWritesForThem(t *testing.T) {
	written, _ := cometHome(t, func(*cmtconfig.Config) {})
	absent, err := loadWithConfig(t, "", nil)
	require.NoError(t, err)
	require.Equal(t, reload(t, written).cometPace, absent.cometPace)
}

func TestOurOwnHomeWaitsForNothingButTransactions(t *testing.T) {
	require.Zero(t, newHome(t).Pace())
}

func TestAFaultyPaceIsRefusedByName(t *testing.T) {
	for line, want := range map[string]string{
		`timeout_commit = "-1s"`:                 `consensus.timeout_commit: "-1s" is not a duration`,
		`create_empty_blocks_interval = "1 min"`: `consensus.create_empty_blocks_interval: "1 min" is not a duration`,
		`create_empty_blocks = "never"`:          `consensus.create_empty_blocks: "never" is neither on`,
	} {
		_, err := loadWithConfig(t, "[consensus]\n"+line, nil)
		require.ErrorContains(t, err, "config.toml: "+want)
	}
	_, err := loadWithConfig(t, "", Overrides{"idle_interval": "off"})
	require.ErrorContains(t, err, `idle_interval: "off" is not a duration of at least 0s with its unit, like 1s or 250ms, nor never, nor auto`)
}

func TestInitDoesNotTakeAZeroIntervalForAnAbsentOne(t *testing.T) {
	dir, _ := cometHome(t, func(*cmtconfig.Config) {})
	h, err := Init(dir, InitOptions{Settings: Overrides{"moniker": "new"}})
	require.NoError(t, err)
	require.Equal(t, time.Second, h.Pace().CommitDelay)
	_, err = Init(dir, InitOptions{Settings: Overrides{"min_block_interval": "0s"}})
	require.ErrorContains(t, err, `set min_block_interval = "0s" in it`)
}

func TestStretchFromReachesTheGenesisAndNotItsHash(t *testing.T) {
	plain := newHome(t)
	h, err := Load(plain.Dir, Overrides{"stretch_from": "5000"})
	require.NoError(t, err)
	require.EqualValues(t, 5000, h.Genesis.StretchFrom)
	require.Equal(t, plain.Genesis.Hash(), h.Genesis.Hash())
	require.Equal(t, plain.GenesisJSON, h.GenesisJSON)
}

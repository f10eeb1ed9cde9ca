//go:build linux

package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"
)

// An engine is a program with its settings.
type engine string

const (
	ours    engine = "tenderbake"
	tuned   engine = "tuned"
	shipped engine = "shipped"
)

var engines = []engine{ours, tuned, shipped}

func (e engine) title() string {
	return map[engine]string{ours: "Tenderbake", tuned: "CometBFT, tuned", shipped: "CometBFT, as shipped"}[e]
}

// A load is how an engine is driven.
type load struct {
	inFlight, batch int
	duration        time.Duration // of the throughput mode
	// In the latency mode, pause is about one block interval. CometBFT makes blocks
	// whether or not there are transactions, so where they are slow several clients
	// gather more samples and delay nothing.
	pause   time.Duration
	clients int
	timing  time.Duration // the duration of the latency mode
}

const ms, second = time.Millisecond, time.Second

// loads are by the number of bakers. To check one, try -load 0.5 and -load 2.
var loads = map[int]map[engine]load{
	4: {
		ours:    {16000, 200, 5 * second, 50 * ms, 1, 3 * second},
		tuned:   {4000, 100, 5 * second, 50 * ms, 1, 3 * second},
		shipped: {4800, 10, 4 * second, second, 8, 3 * second},
	},
	16: {
		ours:    {4000, 100, 4 * second, 50 * ms, 1, 2 * second},
		tuned:   {4000, 50, 6 * second, 700 * ms, 4, 4 * second},
		shipped: {2000, 10, 4 * second, 1500 * ms, 8, 3 * second},
	},
}

// settings are keys of CometBFT's config.toml, and their values.
type settings map[string]any

// sameWork gives CometBFT the application and index setting that ours has.
var sameWork = settings{"proxy_app": "noop", "tx_index.indexer": "null", "p2p.pex": false}

// tuning takes away CometBFT's waits, rate limits and optional work, and none of its safety.
var tuning = settings{
	"log_level":                            "error",
	"consensus.timeout_commit":             "0s",
	"consensus.skip_timeout_commit":        true,
	"consensus.peer_gossip_sleep_duration": "1ms",
	"mempool.cache_size":                   200_000,
	"mempool.recheck":                      false,
	"mempool.size":                         100_000,
	"p2p.flush_throttle_timeout":           "300us",
	"p2p.max_packet_msg_payload_size":      65536,
	"p2p.recv_rate":                        1_000_000_000,
	"p2p.send_rate":                        1_000_000_000,
	"rpc.max_body_bytes":                   10_000_000,
	"rpc.max_request_batch_size":           1000,
	"storage.discard_abci_responses":       true,
}

// shortTimeouts make a round of CometBFT's as long as our default first round.
var shortTimeouts = settings{"consensus.timeout_propose": "333ms", "consensus.timeout_prevote": "333ms", "consensus.timeout_precommit": "333ms"}

// A layout is what a row asks of a network.
type layout struct {
	bakers int
	flags  []string // for "tenderbake testnet"
	comet  settings // on top of the engine's own
	dir    string   // for the nodes' data, if not the run's own
}

// writeHomes writes the network's homes, and returns the program that runs them.
func (t *trial) writeHomes(ctx context.Context, n *network, l layout) (program string, err error) {
	if t.engine == ours {
		_, err := output(exec.CommandContext(ctx, t.ours, slices.Concat(
			[]string{"testnet", "--dir", n.dir, "--bakers", strconv.Itoa(l.bakers), "--base-port", strconv.Itoa(n.basePort)}, l.flags)...))
		return t.ours, err
	}
	if _, err := output(exec.CommandContext(ctx, t.cometbft, "testnet", "--home", n.home(0), "--o", n.dir,
		"--v", strconv.Itoa(l.bakers), "--populate-persistent-peers=false")); err != nil {
		return "", err
	}
	peers := make([]string, l.bakers)
	for i := range peers {
		id, err := output(exec.CommandContext(ctx, t.cometbft, "show-node-id", "--home", n.home(i)))
		if err != nil {
			return "", err
		}
		peers[i] = id + "@" + n.p2p(i)
	}
	for i := range peers {
		all := settings{
			"p2p.laddr": "tcp://" + n.p2p(i), "rpc.laddr": "tcp://" + n.rpc(i),
			"p2p.persistent_peers": strings.Join(slices.Concat(peers[:i], peers[i+1:]), ","),
		}
		maps.Copy(all, sameWork)
		if t.engine == tuned {
			maps.Copy(all, tuning)
		}
		maps.Copy(all, l.comet)
		if err := all.apply(filepath.Join(n.home(i), "config", "config.toml")); err != nil {
			return "", err
		}
	}
	return t.cometbft, nil
}

// apply refuses a key that the file lacks, which CometBFT would silently ignore.
func (s settings) apply(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var file map[string]any
	if err := toml.Unmarshal(text, &file); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for name, value := range s {
		table, key := file, name
		if section, rest, nested := strings.Cut(name, "."); nested {
			table, _ = file[section].(map[string]any)
			key = rest
		}
		if _, known := table[key]; !known {
			return fmt.Errorf("%s has no setting %s: is the program CometBFT %s?", path, name, cometVersion)
		}
		table[key] = value
	}
	if text, err = toml.Marshal(file); err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o600)
}

package metrics

// This file turns one reading of a node into metrics.

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/observe/diagnosis"
)

// Reading is a node at one moment. Taking it must not wait for the replica.
type Reading struct {
	*diagnosis.Report
	Version string

	Base, Committed, Indexed consensus.Level
	// DiskBytes is the size of each of the node's databases, by name.
	DiskBytes map[string]int64

	Peers   []p2p.PeerInfo
	Traffic [peer.Lanes]p2p.Traffic

	MempoolTxs, MempoolMaxTxs     int
	MempoolBytes, MempoolMaxBytes int64
}

// scraper is an unchecked collector: each metric is described where it is read.
type scraper func(sink)

func (scraper) Describe(chan<- *prometheus.Desc) {}

func (scrape scraper) Collect(out chan<- prometheus.Metric) { scrape(out) }

func (s sink) node(r Reading) {
	s.gauge("info", "Always 1.", 1, "version", r.Version, "chain_id", r.Genesis.ChainID)
	s.diagnosis(r.Cause)
	s.consensus(r)
	s.peers(r)
	s.gauge("mempool_txs", "Transactions waiting for a block.", float64(r.MempoolTxs))
	s.gauge("mempool_bytes", "Size of the waiting transactions.", float64(r.MempoolBytes))
	s.gauge("mempool_max_txs", "Most transactions that may wait.", float64(r.MempoolMaxTxs))
	s.gauge("mempool_max_bytes", "Most bytes that may wait.", float64(r.MempoolMaxBytes))
	s.gauge("store_base_level", "First level that is not pruned.", float64(r.Base))
	s.gauge("store_committed_level", "Last level that the application has committed.", float64(r.Committed))
	s.gauge("store_indexed_level", "Last level that is in the index.", float64(r.Indexed))
	for name, size := range r.DiskBytes {
		s.gauge("store_disk_bytes", "Size of each database on disk.", float64(size), "database", name)
	}
	s.gauge("app_waiting_seconds", "Age of the oldest call that the application has not answered.", r.App.For.Seconds())
	s.gauge("signer_waiting_seconds", "Age of the call that the signer has not answered.", r.Signing.Seconds())
	s.gauge("signer_failing", "1 if the signer is not connected, or its last call failed.", one(r.SignerErr != nil))
}

func (s sink) diagnosis(named diagnosis.Cause) {
	for _, cause := range diagnosis.Causes {
		s.gauge("diagnosis", "1 for the cause that the diagnosis names, and 0 for the others.", one(cause == named), "cause", string(cause))
	}
}

func (s sink) consensus(r Reading) {
	v := r.View
	var own int64
	var benched, lagging int
	for i, m := range v.Members {
		if m.Self {
			own = v.Committee.Power(i)
		}
		if m.Benched {
			benched++
		}
		if m.CannotKeepUp {
			lagging++
		}
	}
	s.gauge("consensus_level", "Level being decided.", float64(v.Level))
	s.gauge("consensus_round", "Current round, from 1.", float64(v.Round))
	s.gauge("consensus_phase", "0 before the round begins, then 1 to 3 for propose, preendorse and endorse.", float64(v.Phase))
	s.gauge("consensus_locked_round", "Round of this baker's lock, or 0.", float64(v.LockedRound))
	s.gauge("consensus_idle_seconds", "Time since the last block was committed, or the node started.", r.Idle.Seconds())
	s.gauge("consensus_block_due_seconds", "How long the next block has been due, or 0 while the chain rests.", r.Overdue().Seconds())
	s.gauge("consensus_first_round_seconds", "Length of this level's first round, which stretches to the chain's pace.", v.FirstRound.Seconds())
	s.gauge("consensus_catching_up", "1 while the node catches up.", one(v.CatchingUp))
	s.gauge("consensus_buffered_messages", "Proposals and votes held.", float64(v.Buffered))
	s.gauge("consensus_members", "Members of the committee.", float64(v.Committee.Size()))
	s.gauge("consensus_benched_members", "Members that propose last, because they missed a turn.", float64(benched))
	s.gauge("consensus_lagging_members", "Members that stay behind even while proposers pause for them.", float64(lagging))
	s.gauge("consensus_missing_members", "Members whose votes do not arrive.", float64(len(r.Missing)))
	s.gauge("consensus_total_power", "Power of the committee.", float64(v.Committee.Total()))
	s.gauge("consensus_missing_power", "Power of the missing members.", float64(r.MissingPower))
	s.gauge("consensus_own_power", "Power of this node's key in the committee.", float64(own))
	s.gauge("consensus_pending_evidence", "Items of evidence waiting for a block.", float64(v.Evidence))
	s.counter("consensus_equivocations_total", "Pairs of conflicting votes found.", float64(v.Equivocations))
	s.counter("consensus_reproposals_total", "Own proposals of a value from an earlier round.", float64(v.Reproposals))
	s.counter("consensus_lock_refusals_total", "Proposals that this baker's lock forbade.", float64(v.Refusals))
	s.counter("consensus_value_fetches_total", "Values that had to be asked of peers.", float64(v.Fetches))
	s.counter("consensus_collector_fallbacks_total", "Rounds in which this baker gave up on the collector, and sent its vote to all.", float64(v.FallBacks))
}

func (s sink) peers(r Reading) {
	outbound := 0
	for _, p := range r.Peers {
		if p.Outbound {
			outbound++
		}
	}
	byDirection := func(emit func(string, string, float64, ...string), name, help string, in, out uint64, labels ...string) {
		emit(name, help, float64(in), append([]string{"direction", "in"}, labels...)...)
		emit(name, help, float64(out), append([]string{"direction", "out"}, labels...)...)
	}
	byDirection(s.gauge, "p2p_peers", "Peers connected, by who dialled.", uint64(len(r.Peers)-outbound), uint64(outbound))
	s.gauge("p2p_highest_level", "Highest level that a peer claims to be deciding.", float64(r.View.Target))
	s.gauge("p2p_clock_error_seconds", "How far this clock is ahead of most peers', or 0 if by less than half a first round.", r.View.ClockError.Seconds())
	s.gauge("p2p_incompatible_peers", "Peers refused for their genesis or protocol version, and not connected since.", float64(len(r.Refusals)))
	s.counter("p2p_dropped_peers_total", "Peers cut off for breaking the consensus protocol.", float64(r.View.Drops))
	for i, lane := range [peer.Lanes]string{peer.Consensus: "consensus", peer.Bulk: "bulk", peer.Txs: "txs"} {
		t := r.Traffic[i]
		byDirection(s.counter, "p2p_bytes_total", "Bytes carried, without framing.", t.BytesIn, t.BytesOut, "lane", lane)
		byDirection(s.counter, "p2p_frames_total", "Frames carried.", t.FramesIn, t.FramesOut, "lane", lane)
		s.counter("p2p_unsent_frames_total", "Frames that found a peer's queue full.", float64(t.Refused), "lane", lane)
	}
}

// sink takes metrics, whose labels alternate between name and value.
type sink chan<- prometheus.Metric

func (s sink) gauge(name, help string, value float64, labels ...string) {
	s.emit(prometheus.GaugeValue, name, help, value, labels)
}

func (s sink) counter(name, help string, value float64, labels ...string) {
	s.emit(prometheus.CounterValue, name, help, value, labels)
}

func (s sink) emit(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	fixed := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		fixed[labels[i]] = labels[i+1]
	}
	desc := prometheus.NewDesc(prefix+name, help, nil, fixed)
	metric, err := prometheus.NewConstMetric(desc, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	s <- metric
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

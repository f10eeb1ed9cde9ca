package loadgen

import (
	"math"
	"slices"
	"time"
)

// Result is what a run measured.
type Result struct {
	Mode     string `json:"mode"`
	Size     int    `json:"size"`
	InFlight int    `json:"in_flight,omitzero"`
	Batch    int    `json:"batch,omitzero"`

	// These are of the measured time alone.
	Seconds         float64 `json:"seconds"`
	TxsPerSecond    float64 `json:"txs_per_second"`
	BlocksPerSecond float64 `json:"blocks_per_second"`
	// OfferedPerSecond counts refused transactions too.
	OfferedPerSecond float64 `json:"offered_per_second,omitzero"`
	// SlowestSecond is the lowest rate between two blocks at least a second apart.
	SlowestSecond float64     `json:"slowest_second,omitzero"`
	Latency       Percentiles `json:"latency"`
	// FailedRounds is summed over the last LevelsChecked of the measured levels:
	// all of them, unless they were pruned or too many to read within the timeout.
	FailedRounds  int64 `json:"failed_rounds"`
	LevelsChecked int64 `json:"levels_checked"`

	// These include the warm-up, and the wait for the last transactions.
	Accepted    int64  `json:"accepted"`
	Refused     int64  `json:"refused"`
	Committed   int64  `json:"committed"`
	LastRefusal string `json:"last_refusal,omitzero"`
}

// Percentiles are of the time from submission to commit, in milliseconds.
type Percentiles struct {
	Samples int `json:"samples"`
	// Failed is how many more were tried, but refused or not committed in time.
	Failed int     `json:"failed"`
	P50    float64 `json:"p50_ms"`
	P90    float64 `json:"p90_ms"`
	P99    float64 `json:"p99_ms"`
	Max    float64 `json:"max_ms"`
}

func percentiles(samples []time.Duration, failed int) Percentiles {
	if len(samples) == 0 {
		return Percentiles{Failed: failed}
	}
	slices.Sort(samples)
	nearestRank := func(percent int) float64 {
		return float64(samples[(percent*len(samples)+99)/100-1].Microseconds()) / 1000
	}
	return Percentiles{len(samples), failed, nearestRank(50), nearestRank(90), nearestRank(99), nearestRank(100)}
}

// A mark is where a run stood at one moment.
type mark struct {
	at    time.Time
	level int64
	counts
}

func (r *run) mark(level int64) mark { return mark{time.Now(), level, r.tally.read()} }

// A span is the measured part of a run.
type span struct {
	from, to mark
	slowest  float64
}

func (s span) perSecond(n int64) float64 {
	return math.Round(100*float64(n)/max(s.to.at.Sub(s.from.at), time.Microsecond).Seconds()) / 100
}

func (s span) txsPerSecond() float64 { return s.perSecond(s.to.committed - s.from.committed) }

// result must follow the end of all the run's goroutines.
func (r *run) result(s span) Result {
	t := r.tally
	result := Result{
		Mode: r.Mode, Size: r.Size, InFlight: r.InFlight, Batch: r.Batch,
		Seconds:      s.to.at.Sub(s.from.at).Round(time.Millisecond).Seconds(),
		TxsPerSecond: s.txsPerSecond(), BlocksPerSecond: s.perSecond(s.to.level - s.from.level), SlowestSecond: s.slowest,
		OfferedPerSecond: s.perSecond(s.to.accepted + s.to.refused - s.from.accepted - s.from.refused),
		Latency:          percentiles(t.latencies, t.untimed),
		Accepted:         t.accepted, Refused: t.refused, Committed: t.committed,
	}
	if t.lastRefusal != nil {
		result.LastRefusal = t.lastRefusal.Error()
	}
	return result
}

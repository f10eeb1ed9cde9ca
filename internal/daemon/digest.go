package daemon

import (
	"log/slog"
	"sync/atomic"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// digestChecks is how many checks pass between two lines about progress.
const digestChecks = 5

// A digest sums up blocks, since a line for each could not be read.
type digest struct{ blocks, txs, late atomic.Int64 }

func (d *digest) add(txs int, round consensus.Round) {
	d.txs.Add(int64(txs))
	if round > 1 {
		d.late.Add(1)
	}
	d.blocks.Add(1)
}

// log reports what came since its last line, if anything did.
func (d *digest) log(log *slog.Logger, level consensus.Level) {
	if blocks := d.blocks.Swap(0); blocks > 0 {
		log.Info("committed", "level", level, "blocks", blocks, "txs", d.txs.Swap(0), "after_round_1", d.late.Swap(0))
	}
}

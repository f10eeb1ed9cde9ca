package daemon

import (
	"log/slog"
	"sync/atomic"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// digestChecks is how many monitor checks pass between two progress log lines.
const digestChecks = 5

// A digest sums up blocks for the log, since one line per block would be too many.
type digest struct{ blocks, txs, late atomic.Int64 }

func (d *digest) add(txs int, late bool) {
	d.txs.Add(int64(txs))
	if late {
		d.late.Add(1)
	}
	d.blocks.Add(1)
}

// log reports the blocks committed since its last line, if there are any.
func (d *digest) log(log *slog.Logger, level consensus.Level) {
	if blocks := d.blocks.Swap(0); blocks > 0 {
		log.Info("committed", "level", level, "blocks", blocks, "txs", d.txs.Swap(0), "after_round_1", d.late.Swap(0))
	}
}

package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// TimeSyncs returns the store's disk, with its syncs timed.
func (m *Metrics) TimeSyncs(d disk.Disk) disk.Disk { return timedDisk{d, m.syncs} }

type timedDisk struct {
	disk.Disk
	syncs prometheus.Observer
}

func (d timedDisk) NewBatch() disk.Batch { return timedBatch{d.Disk.NewBatch(), d.syncs} }

type timedBatch struct {
	disk.Batch
	syncs prometheus.Observer
}

func (b timedBatch) Commit(sync bool) error {
	began := time.Now()
	err := b.Batch.Commit(sync)
	if sync {
		b.syncs.Observe(time.Since(began).Seconds())
	}
	return err
}

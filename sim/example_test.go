package sim_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"log"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/sim"
)

func ExampleRun() {
	options := sim.Options{NoFaults: true, Bakers: 7, Levels: 20, Delay: 50 * time.Millisecond}
	result, err := sim.Run(context.Background(), options)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Levels, "levels, none later than in round", result.WorstRound)
	// Output: 20 levels, none later than in round 1
}

func ExampleSweep() {
	result, err := sim.Sweep(context.Background(), sim.Options{Seed: 1, Bakers: 4}, 20, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Seeds, "seeds,", result.Violations, "violations")
	// Output: 20 seeds, 0 violations
}

// counter is an application whose state is the number of its transactions.
type counter struct {
	abci.BaseApplication
	count uint64
}

func (c *counter) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	res := &abci.ResponseFinalizeBlock{}
	for range req.Txs {
		c.count++
		res.TxResults = append(res.TxResults, &abci.ExecTxResult{})
	}
	res.AppHash = binary.BigEndian.AppendUint64(nil, c.count)
	return res, nil
}

// Your own application runs under the same faults. This one keeps nothing on disk,
// so after each crash it is given the chain again.
func Example_application() {
	result, err := sim.Sweep(context.Background(), sim.Options{
		App: func(int) abci.Application { return &counter{} },
		Tx:  func(i int) []byte { return fmt.Appendf(nil, "tick %d", i) },
	}, 20, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Violations, "violations")
	// Output: 0 violations
}

// An application that is not deterministic breaks Agreement.
func Example_divergingApplication() {
	result, err := sim.Run(context.Background(), sim.Options{
		NoFaults: true,
		App:      func(node int) abci.Application { return &counter{count: uint64(node)} },
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Failures[0].Claim)
	// Output: Agreement
}

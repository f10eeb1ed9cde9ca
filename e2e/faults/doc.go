// Package faults runs real nodes, each on a host of its own, while clients write
// and read. From a seed it kills, stops, freezes, partitions and delays them,
// loses their packets, skews their clocks and changes the committee. It checks that
//
//   - no node exits by itself, and the chain goes on once the faults end;
//   - all nodes hold the same chain, with each transaction in it once at most;
//   - every acknowledged write is there, at the level that the client was told;
//   - no two signed messages that a spy hears contradict each other;
//   - every read shows the chain as of the level that it names, and no node's
//     level ever goes back;
//   - writes, and reads at or after the highest level that any client has seen,
//     are linearizable.
//
// A seed fixes the chain's parameters and the order and length of the faults,
// and not the machine's timing. It needs root, and what package netns needs:
//
//	go test -tags system ./e2e/faults
//	go test -tags system ./e2e/faults -run UnderFaults -timeout 0 -seed 100 -runs 60 -duration 1m
//
// The program is built with a clock that the test can move. One that is given
// in TENDERBAKE_BINARY must be built likewise:
//
//	go build -overlay e2e/internal/cluster/testdata/overlay.json ./cmd/tenderbake
//
// A killed process loses nothing that it has handed to the kernel, so power cuts
// are left to internal/sim/crashtest. The control for those tests is here: builds that
// send before they save, or do not sync decisions, must fail them.
package faults

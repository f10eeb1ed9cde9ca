// Package crashtest cuts the power of production replicas, which run the kv
// application, at every write and sync of a few levels. Each of a node's two
// disks then keeps some of its unsynced writes, in every combination, and the
// node starts again within the same round. The tests check that
//
//   - it starts, even if the power fails again at each write of the start;
//   - it has every level that it had reported, and kv has that level's state;
//   - its signing record covers all that it had sent, its lock included;
//   - no two signed messages contradict each other, and no node blames another;
//   - the chain goes on, with each transaction in it once at most.
//
// The package holds only tests.
package crashtest

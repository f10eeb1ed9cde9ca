// Package consensus is the protocol of "Tenderbake: A Solution to Dynamic
// Repeated Consensus for Blockchains" by Aștefănoaei, Chambart, Del Pozzo,
// Rieutord, Tucci and Zălinescu, as a pure state machine. Events go in and
// actions come out; it has no I/O, goroutine, clock or byte format.
//
// The paper's three parts are three types:
//
//   - [Process] is the loop of dynamic repeated consensus (section 3), with the
//     skeleton of rounds and phases (section 5).
//   - A [Synchronizer] (section 4) places those rounds in time.
//   - A [SingleShot] algorithm decides one level. [Tenderbake] (section 6) is one.
//
// The paper's procedures keep their names. Where the paper blocks in
// handleEvents, a Process returns, and its host calls it with the next event.
//
// The host does all that the paper takes for granted. It verifies every
// signature before it hands a message in, carries out [Action]s in order, and
// sends nothing until every earlier [Save] is on disk.
package consensus

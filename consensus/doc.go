// Package consensus is the protocol of "Tenderbake: A Solution to Dynamic
// Repeated Consensus for Blockchains" by Aștefănoaei, Chambart, Del Pozzo,
// Rieutord, Tucci and Zălinescu, as a pure state machine. Events go in and
// actions come out; it has no I/O, goroutine, clock or byte format. To run a
// chain, use package node instead, which hosts this one.
//
// The paper's three parts are three types:
//
//   - [Process] is the loop of dynamic repeated consensus (section 3), with the
//     skeleton of rounds and phases (section 5).
//   - A [Synchronizer] (section 4) places those rounds in time.
//   - A [SingleShot] algorithm decides one level. [Tenderbake] (section 6) is one.
//
// # Hosting a process
//
// The host starts a process with [RunDRC], and then repeats:
//
//  1. Hand in an event: [Process.NewMessage], [Process.NewChain] or, at
//     [Process.Deadline], [Process.Tick].
//  2. Carry out [Process.Actions] in order, until there are no more. Send
//     nothing until every earlier [Save] is on disk.
//  3. Answer [Tenderbake.NewValue] with an [Offer], and fetch the values that
//     are [Tenderbake.Missing].
//
// The process believes what it is handed, so the host first checks that:
//
//   - a [Vote] is signed by the member that it names;
//   - a [QC] is signed by a quorum of its level's committee;
//   - a [Proposal] is signed by its round's proposer, its PQC is a true pQC for
//     its value, and a new value's author is that proposer;
//   - a [Value], however it arrives, holds a true eQC of its parent.
//
// A process checks its own invariants as it goes, such as that it never signs
// twice or goes back a round, and panics if one is broken.
//
// # The paper's names
//
// Each procedure has the paper's name, except for these:
//
//	validChain, getCertificate    the host, before Process.NewChain
//	pullChain                     a Status, and then a PullChain
//	broadcast                     Sign, Save and Broadcast
//	roundQC, valueQC              RoundOf, QC.Value
//	proposal, proposedValue       Tenderbake.Proposal
//	preendorsements, endorsements the fields of a slot
//	Preendorsements, the message  a QC
//	lockedRound                   the round of Signed.Lock
//	endorsableRound               the round of Tenderbake.Endorsable
//	headCertificate               Head.QC
//	Δ, Δ_inv                      Durations.Of, Durations.RoundAt
//
// Where the paper blocks in handleEvents, a Process returns, and its host calls
// it with the next event.
package consensus

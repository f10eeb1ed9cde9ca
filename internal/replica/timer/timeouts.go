package timer

import "time"

// Timeouts are all the waits of a replica that are not settings. None affects
// safety, and nodes need not agree on them.
type Timeouts struct {
	// AnnounceLinks delays the news that our connections have changed, as they
	// come and go in bursts.
	AnnounceLinks time.Duration
	// AskStatusAgain spaces the statuses that a peer's early messages make us send.
	AskStatusAgain time.Duration

	// Most missing values are only on their way, so a fetch waits a little.
	FetchCertified  time.Duration // after a certificate came without its value
	FetchIncomplete time.Duration // after the last of a proposal's transactions came
	FetchAtLatest   time.Duration // however long transactions keep coming
	FetchFromOthers time.Duration // after the first peer was asked
	FetchAgain      time.Duration // before the same peer is asked again

	// CollectorFallback is how long the collector has before we broadcast instead.
	CollectorFallback time.Duration

	// SyncFromAnother is how long the next block may take before a second peer is asked.
	SyncFromAnother time.Duration
	// SyncReply is how long a peer has to send blocks. Each failure in a row adds as much again.
	SyncReply time.Duration
	// SyncStep is about how long one step spends executing synced blocks, so that
	// a slow application keeps neither peers nor a shutdown waiting.
	SyncStep time.Duration

	// MemberAlive is how long after its last endorsement a member is still waited for.
	MemberAlive time.Duration
	// RecheckLaggard spaces the signature checks that show a lagging member to be alive.
	RecheckLaggard time.Duration
	// DefaultCommitWait is the wait for late endorsements with an outside application.
	DefaultCommitWait time.Duration

	// ClockWarning is the error in our clock from which it costs rounds.
	ClockWarning time.Duration
	// ClockSkew is how far the signing guard allows a proposer's clock to be ahead.
	ClockSkew time.Duration

	firstRound time.Duration
}

// For returns the timeouts of a chain. Most scale with its first round, which is
// its founders' estimate of the network's speed.
func For(firstRound time.Duration) Timeouts {
	return Timeouts{
		AnnounceLinks:     firstRound / 50,
		AskStatusAgain:    firstRound / 10,
		FetchCertified:    firstRound / 50,
		FetchIncomplete:   firstRound / 20,
		FetchAtLatest:     firstRound / 6,
		FetchFromOthers:   firstRound / 25,
		FetchAgain:        firstRound / 3,
		CollectorFallback: firstRound / 6,
		SyncFromAnother:   firstRound / 4,
		SyncReply:         3 * time.Second,
		SyncStep:          200 * time.Millisecond,
		MemberAlive:       firstRound * 5,
		RecheckLaggard:    firstRound,
		DefaultCommitWait: firstRound / 4,
		ClockWarning:      firstRound / 2,
		ClockSkew:         firstRound,
		firstRound:        firstRound,
	}
}

// Bundle returns how long a node waits for the votes of its subtree, given the
// subtree's height, before it sends on those that it has.
func (t *Timeouts) Bundle(height int) time.Duration {
	return time.Duration(height) * t.firstRound / 24
}

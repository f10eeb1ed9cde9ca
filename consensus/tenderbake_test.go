package consensus_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/tenderbake-go/tenderbake/consensus"
)

func TestFastPaceActsAtOnce(t *testing.T) {
	newHost(t, FastPace, four, 3, -0.9, nil).
		gets(&Proposal{Round: 1, Value: value{'a', 2, seconds(-0.9), head.QC}}).did("preendorsement 1 a").
		votes(Preendorse, 1, 'a', 0, 1).did("endorsement 1 a").
		votes(Endorse, 1, 'a', 0).did().
		votes(Endorse, 1, 'a', 1).did("decide 1 a").
		at(5).did()
}

func TestFastPaceRepeatsAsEachPhaseBegins(t *testing.T) {
	baker(t, FastPace).proposed(1, 'a').votes(Preendorse, 1, 'a', 0, 1).skip().
		at(0.34).did("preendorsement 1 a").
		at(0.67).did("endorsement 1 a", "pQC 1 a")
}

func TestClockPaceWaitsForEachPhase(t *testing.T) {
	baker(t, ClockPace).proposed(1, 'a').at(0.33).did().
		at(0.34).did("preendorsement 1 a").
		votes(Preendorse, 1, 'a', 0, 1).at(0.66).did().
		at(0.67).did("pQC 1 a", "endorsement 1 a").
		votes(Endorse, 1, 'a', 0, 1).at(0.999).did().
		at(1).did("decide 1 a")
}

func TestObserverDecidesAndSignsNothing(t *testing.T) {
	newHost(t, FastPace, four, -1, 0, nil).proposed(1, 'a').votes(Preendorse, 1, 'a', 0, 1, 2).at(0.9).did().
		votes(Endorse, 1, 'a', 0, 1, 2).did("decide 1 a")
}

func TestQuorumIsByPowerAndCountsEachMemberOnce(t *testing.T) {
	newHost(t, FastPace, committee{3, 1, 1, 1}, 3, 0, nil).proposed(1, 'a').skip().
		votes(Preendorse, 1, 'a', 0, 0, 0).did(). // exactly two thirds
		votes(Preendorse, 1, 'b', 0).did("member 0 equivocated").
		votes(Preendorse, 1, 'a', 1).did("endorsement 1 a")
}

func TestInvalidProposalsGetNoVote(t *testing.T) {
	for name, proposal := range map[string]*Proposal{
		"not after its parent":  {Round: 1, Value: value{'a', 2, head.Time, head.QC}},
		"dated in ENDORSE":      {Round: 1, Value: value{'a', 2, seconds(0.67), head.QC}},
		"dated before round 2":  {Round: 2, Value: value{'a', 2, seconds(0.99), head.QC}},
		"on another parent":     {Round: 1, Value: value{'a', 2, 0, qc(Endorse, 1, 2, 'x')}},
		"with no parent":        {Round: 1, Value: value{'a', 2, 0, nil}},
		"with a pQC from later": {Round: 1, Value: fresh('a', 1), PQC: qc(Preendorse, 2, 3, 'a')},
	} {
		t.Run(name, func(t *testing.T) { baker(t, FastPace).gets(proposal).at(2.4).did() })
	}
	h := baker(t, FastPace)
	h.rejects = true
	h.proposed(1, 'a').at(1).did()
}

func TestValueFromTheFutureIsHeld(t *testing.T) {
	baker(t, FastPace).gets(&Proposal{Round: 1, Value: value{'a', 2, seconds(0.6), head.QC}}).
		at(0.26).did().at(0.27).did("preendorsement 1 a")
}

func TestLock(t *testing.T) {
	t.Run("refuses a new value and shows why", func(t *testing.T) {
		lockedOnA(t, 2).proposed(2, 'b').did().at(1.6).did("pQC 1 a")
	})
	t.Run("allows its own value", func(t *testing.T) {
		lockedOnA(t, 2).reproposed(2, 'a', 1).did("preendorsement 2 a")
	})
	t.Run("yields to a later pQC", func(t *testing.T) {
		lockedOnA(t, 3).reproposed(3, 'b', 2).did("preendorsement 3 b")
	})
	t.Run("does not yield to an earlier one", func(t *testing.T) {
		lockedOnA(t, 2).proposed(2, 'b').votes(Preendorse, 2, 'b', 0, 1, 2).did("endorsement 2 b").
			at(2.5).skip().reproposed(3, 'a', 1).did()
	})
	t.Run("is proposed again", func(t *testing.T) {
		lockedOnA(t, 3).at(4.7).skip().at(4.75).did("proposal 4 a", "preendorsement 4 a")
	})
	t.Run("is not taken once ENDORSE has begun", func(t *testing.T) {
		h := baker(t, FastPace).proposed(1, 'a').at(0.7).skip().votes(Preendorse, 1, 'a', 0, 1).did()
		require.Nil(t, h.Own().Lock)
		require.Equal(t, Round(1), h.Endorsable().Round)
	})
}

func TestDecidesOnAnOldEQCAfterFetchingItsValue(t *testing.T) {
	h := baker(t, FastPace).at(3).gets(qc(Endorse, 2, 1, 'a')).did()
	require.Equal(t, []Missing{{From: 7, QC: qc(Endorse, 2, 1, 'a')}}, h.Missing())
	h.gets(Fetched{fresh('b', 1)}).did().gets(Fetched{fresh('a', 1)}).did("decide 1 a", "endorsement 1 a")
}

func TestNoLateEndorsementAfterALaterSignature(t *testing.T) {
	baker(t, FastPace).at(1).proposed(2, 'a').skip().gets(qc(Endorse, 2, 1, 'a')).did("decide 1 a")
}

func TestProposerAsksForOneValueARound(t *testing.T) {
	h := newHost(t, FastPace, four, 0, -0.5, nil)
	request, ok := h.NewValue()
	require.True(t, ok)
	require.Equal(t, Request{Round: 1, Time: seconds(-0.5), Parent: head.QC}, request)
	h.process.NewMessage(h.now, Self, Offer{1, value{'a', 2, request.Time, head.QC}})
	h.process.NewMessage(h.now, Self, Offer{1, value{'b', 2, request.Time, head.QC}})
	h.work()
	h.did("proposal 1 a", "preendorsement 1 a").at(0).did("proposal 1 a")

	request, _ = newHost(t, ClockPace, four, 1, 1.2, nil).NewValue()
	require.Equal(t, Request{Round: 2, Time: seconds(1), Parent: head.QC, Due: true}, request)
	_, ok = newHost(t, FastPace, four, 0, 0.7, nil).NewValue()
	require.False(t, ok, "ENDORSE has begun")
}

func TestNeverGoesBack(t *testing.T) {
	h := baker(t, FastPace).at(3).at(0.1)
	require.Equal(t, Round(3), h.process.Round())
	require.True(t, h.process.Ahead())
	h.proposed(1, 'a').did()
}

func TestRestartKeepsTheLockAndSignsNothingTwice(t *testing.T) {
	record := lockedOnA(t, 1).saved
	h := newHost(t, FastPace, four, 3, 0.1, record)
	h.saved = record
	h.proposed(1, 'b').did().
		at(0.7).did("preendorsement 1 a", "endorsement 1 a", "pQC 1 a").
		at(1).proposed(2, 'b').did()

	newHost(t, FastPace, four, 3, 0, &Signed{Level: 3, Round: 1}).proposed(1, 'a').gets(qc(Endorse, 2, 1, 'a')).did("decide 1 a")
}

func TestBuffersAreBounded(t *testing.T) {
	h := newHost(t, FastPace, four, -1, 0, nil)
	for level := Level(1); level < 6; level++ {
		for round := Round(1); round < 6; round++ {
			for name := range byte(8) {
				h.gets(&Proposal{Round: round, Value: value{100 + name, level, 0, nil}})
				for _, kind := range []Kind{Preendorse, Endorse} {
					h.gets(&Vote{Ballot: qc(kind, level, round, name).Ballot, Voter: int(name % 4)})
				}
			}
		}
	}
	require.Equal(t, 6*len(four)+3, h.Buffered())
}

func TestHeadRule(t *testing.T) {
	earlier := qc(Endorse, 1, 1, 'h')
	h := baker(t, ClockPace).gets(earlier)
	require.Equal(t, earlier, h.process.Head().QC)
	require.Equal(t, Round(2), h.process.Round(), "the level began 1.5 s sooner")

	h.gets(qc(Preendorse, 2, 1, 'a')).gets(Fetched{fresh('a', 1)})
	require.Equal(t, head.QC, h.process.Head().QC, "an endorsable value's parent wins")
	require.True(t, h.process.Ahead())

	require.Equal(t, head.QC, baker(t, FastPace).gets(earlier).process.Head().QC)
}

func TestPulls(t *testing.T) {
	lockedOnA(t, 2).
		gets(Status{Level: 1}).did("to 7: eQC 2 h").
		gets(Status{Level: 2}).did("to 7: pQC 1 a").
		gets(Status{Level: 2, EndorsableRound: 1}).did().
		gets(Status{Level: 3}).did("to 7: status").
		gets(Status{Level: 9}).did("pull chain from 7")
	baker(t, ClockPace).gets(Status{Level: 2, HeadRound: 3}).did("to 7: eQC 2 h")
	newHost(t, FastPace, four, -1, 0, nil).at(7200).did("status", "status")
}

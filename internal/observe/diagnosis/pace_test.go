package diagnosis

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
)

// watched feeds a watch as a node does, from facts that the test edits.
type watched struct {
	*Facts
	watch *Watch
}

func newWatched() watched {
	f := healthy(4)
	w := watched{f, NewWatch(f.Genesis, nil, f.Now)}
	w.after(0)
	return w
}

func (w watched) after(d time.Duration) *Report {
	w.Now = w.Now.Add(d)
	w.watch.See(w.Now, w.View)
	w.watch.Check(w.watch.Report(Facts{Now: w.Now}))
	return w.watch.Report(Facts{Now: w.Now})
}

func (w watched) commit(round consensus.Round) (late bool) {
	value := chaintest.New(4, chaintest.Cheap).Grow().Value
	late = w.watch.Committed(w.Now, value, w.View.Committee, &consensus.QC{Ballot: consensus.Ballot{Level: w.View.Level, Round: round}})
	w.View.Level, w.View.Round, w.View.Phase, w.View.Resting = w.View.Level+1, 1, 0, false
	return late
}

func TestACallIsSlowOnceItHasBeenTwiceAndUntilItIsForgotten(t *testing.T) {
	w := newWatched()
	w.commit(1)
	w.watch.AppAnswered("Query", time.Hour)
	for _, c := range []struct {
		took  time.Duration
		cause Cause
	}{{0, Healthy}, {time.Minute, Healthy}, {2 * time.Second, SlowApplication}, {0, Healthy}, {2 * time.Second, Healthy}, {3 * time.Second, SlowApplication}} {
		w.watch.AppAnswered("PrepareProposal", c.took)
		require.Equal(t, c.cause, w.after(0).Cause, c.took)
	}
	require.Contains(t, w.after(0).Sentence, "takes 2s for PrepareProposal,")
	require.Empty(t, w.after(callMemory).Calls)
}

func TestANodeLosesGroundOnlyIfItExecutesAndDoesNotGain(t *testing.T) {
	for _, c := range []struct {
		ours, theirs consensus.Level
		losing       bool
	}{{1, 2, true}, {1, 1, true}, {2, 1, false}, {0, 1, false}} {
		w := newWatched()
		fallBehind(w.Facts)
		require.False(t, w.after(0).LosingGround)
		w.View.Level += c.ours
		for i := range w.View.Peers {
			w.View.Peers[i].Level += c.theirs
		}
		require.Equal(t, c.losing, w.after(shortestTrial).LosingGround, c)
	}
}

func TestRoundsThatPassAtRestMakeNoBlockLate(t *testing.T) {
	for round, late := range map[consensus.Round]bool{40: false, 41: false, 42: true} {
		w := newWatched()
		restFor(w.Facts, time.Hour)
		w.after(time.Hour)
		require.Equal(t, late, w.commit(round), round)

		w.View.Resting = true // only until its first round begins
		w.after(time.Second / 2)
		require.True(t, w.commit(2), "the next level did not rest through a round")
	}
}

func TestARestLeavesNobodySilentOrBenchedButTheAbsent(t *testing.T) {
	w := newWatched()
	w.commit(1)
	restFor(w.Facts, time.Hour)
	require.Zero(t, w.after(time.Hour).Silence(1))

	w.commit(40)
	w.View.Members[1].Silence, w.View.Members[2].Silence = 0, 0
	w.View.Members[1].Benched, w.View.Members[3].Benched = true, true
	require.Empty(t, w.after(time.Second).Missing, "the last vote may be on its way")
	w.View.Members[3].Silence += time.Minute
	r := w.after(patience)
	require.Equal(t, []int{3}, r.Missing)
	require.False(t, r.View.Members[1].Benched)
	require.True(t, r.View.Members[3].Benched)
}

func TestAConnectionLostAtRestIsMissed(t *testing.T) {
	w := newWatched()
	w.commit(1)
	restFor(w.Facts, time.Hour)
	require.Equal(t, Healthy, w.after(time.Hour).Cause)
	restFor(w.Facts, time.Hour, 2, 3)
	require.Equal(t, MissingPower, w.after(0).Cause)
}

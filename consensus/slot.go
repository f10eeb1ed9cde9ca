package consensus

// slot holds the messages of one level and round: one proposal, and one vote of
// each kind for each member.
type slot struct {
	level     Level
	round     Round
	committee Committee

	proposal     *Proposal
	proposalFrom Peer
	arrived      Time
	timely       bool // the proposal was here when PREENDORSE began
	refused      bool // the host has been told that the lock forbids it
	submitted    bool // the application has been asked about it
	accepted     bool

	preendorsements, endorsements tally
}

func (s *slot) tally(kind Kind) *tally {
	if kind == Endorse {
		return &s.endorsements
	}
	return &s.preendorsements
}

func (s *slot) size() int {
	size := s.preendorsements.count + s.endorsements.count
	if s.proposal != nil {
		size++
	}
	return size
}

// tally counts the votes of one kind.
type tally struct {
	votes []*Vote // by member
	count int
	power map[Hash]int64

	qc   *QC
	from Peer // who sent qc, or the vote that completed it
}

func (t *tally) voteOf(member int) *Vote {
	if t.votes == nil {
		return nil
	}
	return t.votes[member]
}

// add counts a member's first vote, and reports whether it made a quorum.
func (t *tally) add(from Peer, vote *Vote, committee Committee) bool {
	if t.votes == nil {
		t.votes, t.power = make([]*Vote, committee.Size()), map[Hash]int64{}
	}
	t.votes[vote.Voter] = vote
	t.count++
	t.power[vote.Value] += committee.Power(vote.Voter)
	if t.qc != nil || t.power[vote.Value] < committee.Quorum() {
		return false
	}
	quorum := make([]*Vote, 0, t.count)
	for _, v := range t.votes {
		if v != nil && v.Value == vote.Value {
			quorum = append(quorum, v)
		}
	}
	assert(powerOf(quorum, committee) >= committee.Quorum(), "a certificate has a quorum of distinct members")
	t.certify(from, committee.Certify(quorum))
	return true
}

func powerOf(votes []*Vote, committee Committee) (power int64) {
	for _, vote := range votes {
		power += committee.Power(vote.Voter)
	}
	return power
}

func (t *tally) certify(from Peer, qc *QC) {
	if t.qc == nil {
		t.qc, t.from = qc, from
	}
}

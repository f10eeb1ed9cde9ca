package consensus

// Peer is the host's name for the node that a message came from.
type Peer uint64

// Self is the process itself.
const Self Peer = 0

// Message is anything that a process can be handed. Each single-shot algorithm
// has messages of its own, beside [Status] and [QC].
type Message interface {
	At() (Level, Round)
}

// Status is a pull request: it tells a peer what the process has, so that the
// peer can answer with what is missing.
type Status struct {
	Level           Level
	Round           Round
	HeadRound       Round
	EndorsableRound Round
}

// At returns where the sender says it is.
func (s Status) At() (Level, Round) { return s.Level, s.Round }

// Offer hands a proposer the new value that it asked for with
// [Tenderbake.NewValue].
type Offer struct {
	Round Round
	Value Value
}

// At returns the level and round that the value is for.
func (o Offer) At() (Level, Round) { return o.Value.Level(), o.Round }

// Verdict answers a [Validate].
type Verdict struct {
	Proposal *Proposal
	Accepted bool
}

// At returns the level and round of the proposal.
func (v Verdict) At() (Level, Round) { return v.Proposal.At() }

// Action is work for the host: one of the types below.
type Action interface{ action() }

// Sign asks for the Signature of a *Proposal or a *Vote to be filled in, and for
// the message to be handed back as coming from [Self]. If the host cannot sign,
// it hands back nothing.
type Sign struct{ Message Message }

// Save asks for a record to replace the one on disk.
type Save struct{ Signed Signed }

// Broadcast sends a message to everyone.
type Broadcast struct {
	Message Message
	// Early marks the first copy of a message that has time to spare, and so may
	// try a cheaper way first.
	Early bool
}

// Send sends a message to one peer.
type Send struct {
	To      Peer
	Message Message
}

// PullChain asks for the blocks of a peer that claims to be at a later level.
// Once it has verified and executed some, the host calls [Process.NewChain].
type PullChain struct {
	From  Peer
	Level Level
}

// Validate asks for the application's [Verdict] on a proposal.
type Validate struct{ Proposal *Proposal }

// Decide ends a level. The host stores and executes the block, and then calls
// [Process.NewChain].
type Decide struct{ Block Block }

// Certified reports that votes have just made a quorum.
type Certified struct{ QC *QC }

// Refused reports a valid proposal that the lock forbids.
type Refused struct{ Proposal *Proposal }

// Equivocated reports two votes of one member for one level, round and kind.
type Equivocated struct{ First, Second *Vote }

func (Sign) action()        {}
func (Save) action()        {}
func (Broadcast) action()   {}
func (Send) action()        {}
func (PullChain) action()   {}
func (Validate) action()    {}
func (Decide) action()      {}
func (Certified) action()   {}
func (Refused) action()     {}
func (Equivocated) action() {}

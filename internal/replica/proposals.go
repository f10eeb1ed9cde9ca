package replica

// A proposal names the transactions that its receivers should hold already. This
// file puts such proposals together, and takes ours apart.

import (
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

// maxCarriedBytes is the size up to which a proposal simply carries its
// transactions, and so cannot overtake them.
const maxCarriedBytes = 1024

// pendingProposal is a verified proposal that lacks some transactions. It takes
// the place of its slot's proposal.
type pendingProposal struct {
	*wire.Proposal
	sources []source

	txs     chain.Txs
	ids     []uint64
	missing int
	// misnamed is set if the IDs, which nobody signs, led to other transactions.
	misnamed bool
}

// source is a peer that has sent a message, and the way in which it did.
type source struct {
	*link
	tree bool
}

func (r *Replica) onProposal(from *link, m *wire.Proposal) {
	b := r.box(m.Outline.Level(), m.Round)
	if b == nil {
		return
	}
	sender := source{from, m.Tree && r.usesCollector()}
	if held := r.tenderbake.Proposal(b.level, b.round); held != nil {
		if held.Value.Hash() == m.Outline.Hash() {
			r.passProposal(b, from, sender.tree)
		}
		return
	}
	if b.pending != nil {
		if b.pending.Outline.Hash() == m.Outline.Hash() {
			b.pending.addSource(sender)
		}
		return
	}
	if err := r.verifyProposal(b, m); err != nil {
		r.drop(from, fmt.Errorf("a proposal for level %d, round %d: %w", b.level, b.round, err))
		return
	}
	b.branch.upstream = sender
	b.pending = &pendingProposal{Proposal: m, sources: []source{sender}}
	b.pending.txs, b.pending.ids = m.Expand()
	if r.completeProposal(b); b.pending != nil && m.Outline.ParentQC != nil {
		r.feed(from, m.Outline.ParentQC) // it may decide the level before
	}
}

func (p *pendingProposal) addSource(sender source) {
	for i, known := range p.sources {
		if known.link == sender.link || known.gone {
			p.sources[i] = sender
			return
		}
	}
	p.sources = append(p.sources, sender)
}

func (r *Replica) verifyProposal(b *box, m *wire.Proposal) error {
	proposer := b.Members()[b.Proposer(b.round)]
	if m.PQC == nil && m.Outline.Author() != proposer.Address {
		return errors.New("the author of a new value is not the round's proposer")
	}
	r.verifier.AddProposal(proposer, m.Signed())
	err := r.addParent(m.Outline)
	if err == nil && m.PQC != nil {
		err = r.verifier.AddQC(b.Committee, m.PQC, r.tenderbake.Endorsable())
	}
	return r.verifier.Verify(err)
}

// addParent adds to the batch the parent's eQC in a value of this level or the next.
func (r *Replica) addParent(o *chain.Outline) error {
	known := r.process.Head().QC
	if decision, ok := r.tenderbake.GetDecision(); ok && o.Level() > r.level() {
		known = decision.QC
	}
	return r.verifier.AddParent(r.state.Committee(o.Level()-1), o, known)
}

// completeProposals looks in the mempool again for what proposals lack.
func (r *Replica) completeProposals() {
	for _, b := range r.boxes {
		if b.pending != nil && !b.pending.misnamed && r.tenderbake.Keeps(b.level, b.round) {
			r.completeProposal(b)
		}
	}
}

func (r *Replica) completeProposal(b *box) {
	p := b.pending
	if held := r.tenderbake.Value(p.Outline.Hash()); held != nil {
		r.acceptProposal(b, valueOf(held))
		return
	}
	if len(p.IDs) > 0 {
		before := p.missing
		if p.missing = r.Pool.Lookup(p.ids, p.txs.List, p.txs.Hashes); p.missing > 0 {
			if p.missing < before {
				r.fetcher.progress(p.Outline.Hash(), r.uptime)
			}
			return
		}
	}
	// A few IDs can name far more bytes than any value may have.
	if p.misnamed = p.txs.Bytes() > chain.MaxValueBytes(r.state.Params); p.misnamed {
		return
	}
	value, err := p.Outline.WithTxs(p.txs)
	if p.misnamed = err != nil; err == nil {
		r.acceptProposal(b, value)
	}
}

// acceptProposal completes a box's pending proposal with its value.
func (r *Replica) acceptProposal(b *box, value *chain.Value) {
	p := b.pending
	b.pending = nil
	r.feed(p.sources[0].link, &consensus.Proposal{Round: p.Round, Value: value, PQC: p.PQC, Signature: p.Signature})
	for _, sender := range p.sources {
		r.passProposal(b, sender.link, sender.tree)
	}
}

func (r *Replica) isPending(hash consensus.Hash) bool {
	for _, b := range r.boxes {
		if b.pending != nil && b.pending.Outline.Hash() == hash {
			return true
		}
	}
	return false
}

// sendProposal sends a box's proposal, if it has one.
func (r *Replica) sendProposal(b *box, tree bool, to ...*link) {
	proposal := r.tenderbake.Proposal(b.level, b.round)
	if proposal == nil || len(to) == 0 {
		return
	}
	if b.outgoing == nil {
		b.outgoing = r.compact(proposal)
	}
	b.outgoing.Tree = tree
	r.send(b.outgoing, to...)
}

// compact names the transactions that are in our mempool, which has spread
// them, and carries the rest, such as those that the application made up.
func (r *Replica) compact(proposal *consensus.Proposal) *wire.Proposal {
	value := valueOf(proposal.Value)
	m := &wire.Proposal{Round: proposal.Round, PQC: proposal.PQC, Signature: proposal.Signature, Outline: &value.Outline}
	if value.Txs.Bytes() <= maxCarriedBytes {
		m.Txs = value.Txs.List
		return m
	}
	count := len(value.Txs.List)
	ids, pooled, hashes := make([]uint64, count), make([][]byte, count), make([]consensus.Hash, count)
	for i, hash := range value.Txs.Hashes {
		ids[i] = mempool.ShortID(hash)
	}
	r.Pool.Lookup(ids, pooled, hashes)
	m.Named, m.IDs = consensus.NewBitset(count), ids[:0]
	for i, tx := range value.Txs.List {
		if hashes[i] == value.Txs.Hashes[i] {
			m.Named.Add(i)
			m.IDs = append(m.IDs, ids[i])
		} else {
			m.Txs = append(m.Txs, tx)
		}
	}
	return m
}

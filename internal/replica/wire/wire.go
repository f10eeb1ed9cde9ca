// Package wire encodes what replicas say to each other. Decoding checks a
// message's shape and limits, and no signature.
package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire/pb"
)

const (
	// MaxLinks is the most peers that a status may list.
	MaxLinks = 2048
	// MaxChain is the most values that a chain may hold.
	MaxChain = 256
	// maxSignature is above the signature size of every scheme.
	maxSignature = 128
	// maxEnvelope is an upper bound on the bytes of tags, lengths and numbers in a
	// Chain frame.
	maxEnvelope = 128
)

// Message is one of the types of this package.
type Message interface {
	frame() *pb.Frame
	needs() peer.Capabilities
}

// Status is a pull request, with what else a peer should know of its sender.
type Status struct {
	consensus.Status
	// Base is the lowest level that the sender keeps.
	Base  consensus.Level
	Clock consensus.Time
	// Links lists the sender's peers by their short IDs. If it is empty, the receiver
	// keeps the last list.
	Links []uint64
	// Rejoin asks for the current round's messages, which the sender has missed.
	Rejoin bool
	// LaggardHops is the sender's distance, in connections, from a member that is
	// catching up, or 0. The first release ignores it.
	LaggardHops uint32
}

// Votes are votes for one ballot. There is at least one.
type Votes struct {
	List []*consensus.Vote
	Tree bool
}

// Certificate is a pQC or an eQC.
type Certificate struct {
	QC   *consensus.QC
	Tree bool
}

// ValueRequest asks for a whole value.
type ValueRequest struct {
	Level consensus.Level
	Hash  consensus.Hash
}

// Value answers a ValueRequest. It stays encoded until it proves to be wanted.
type Value struct{ Encoded []byte }

// ChainRequest asks for decided values.
type ChainRequest struct {
	From  consensus.Level
	Count int
}

// Chain answers a ChainRequest with as many values as the sender chooses. Each holds
// the eQC of the one before, and QC is that of the last.
type Chain struct {
	From   consensus.Level
	Values [][]byte
	QC     *consensus.QC
}

// Evidence spreads proof of a double vote.
type Evidence struct{ *chain.Evidence }

// Encode returns a message's frame.
func Encode(m Message) []byte { return chain.Encode(m.frame()) }

// Decode is the inverse of Encode. Transactions and encoded values share the
// frame's memory. A message from a newer release gives [ErrUnknownKind].
func Decode(frame []byte) (Message, error) {
	var f pb.Frame
	if err := f.UnmarshalVTUnsafe(frame); err != nil {
		return nil, err
	}
	switch m := f.Message.(type) {
	case *pb.Frame_Status:
		return decodeStatus(m.Status)
	case *pb.Frame_Proposal:
		return decodeProposal(m.Proposal, f.Tree)
	case *pb.Frame_Votes:
		return decodeVotes(m.Votes, f.Tree)
	case *pb.Frame_Certificate:
		qc, err := chain.DecodeQC(m.Certificate)
		if err == nil && qc == nil {
			err = errors.New("an empty certificate")
		}
		return &Certificate{qc, f.Tree}, err
	case *pb.Frame_ValueRequest:
		hash, err := chain.ParseHash(m.ValueRequest.Hash)
		return &ValueRequest{consensus.Level(m.ValueRequest.Level), hash}, errors.Join(err, chain.CheckPosition(m.ValueRequest.Level, 1))
	case *pb.Frame_Value:
		return &Value{m.Value}, nil
	case *pb.Frame_ChainRequest:
		request := &ChainRequest{consensus.Level(m.ChainRequest.From), int(min(m.ChainRequest.Count, MaxChain))}
		return request, chain.CheckPosition(m.ChainRequest.From, 1)
	case *pb.Frame_Chain:
		return decodeChain(m.Chain, len(frame))
	case *pb.Frame_Evidence:
		evidence, err := chain.DecodeEvidence(m.Evidence)
		return &Evidence{evidence}, err
	}
	if peer.HoldsMessage(frame) {
		return nil, ErrUnknownKind
	}
	return nil, errors.New("a frame holds no message")
}

func (s *Status) frame() *pb.Frame {
	return &pb.Frame{Message: &pb.Frame_Status{Status: &pb.Status{
		Level: int64(s.Level), Round: int32(s.Round), HeadRound: int32(s.HeadRound), EndorsableRound: int32(s.EndorsableRound),
		Base: int64(s.Base), Clock: int64(s.Clock), Links: encodeIDs(s.Links), Rejoin: s.Rejoin, LaggardHops: s.LaggardHops,
	}}}
}

func decodeStatus(m *pb.Status) (*Status, error) {
	links, err := decodeIDs(m.Links, MaxLinks)
	if m.HeadRound < 0 || m.EndorsableRound < 0 || m.Clock < 0 {
		err = errors.New("a status has a negative round or time")
	}
	return &Status{
		Status: consensus.Status{
			Level: consensus.Level(m.Level), Round: consensus.Round(m.Round),
			HeadRound: consensus.Round(m.HeadRound), EndorsableRound: consensus.Round(m.EndorsableRound),
		},
		Base: consensus.Level(m.Base), Clock: consensus.Time(m.Clock), Links: links, Rejoin: m.Rejoin, LaggardHops: m.LaggardHops,
	}, errors.Join(err, chain.CheckPosition(m.Level, m.Round))
}

func encodeIDs(ids []uint64) []byte {
	encoded := make([]byte, 0, 8*len(ids))
	for _, id := range ids {
		encoded = binary.BigEndian.AppendUint64(encoded, id)
	}
	return encoded
}

func decodeIDs(encoded []byte, limit int) ([]uint64, error) {
	if len(encoded)%8 != 0 || len(encoded)/8 > limit {
		return nil, fmt.Errorf("%d bytes are not a list of up to %d IDs", len(encoded), limit)
	}
	ids := make([]uint64, len(encoded)/8)
	for i := range ids {
		ids[i] = binary.BigEndian.Uint64(encoded[8*i:])
	}
	return ids, nil
}

func (v *Votes) frame() *pb.Frame {
	b := v.List[0].Ballot
	m := &pb.Votes{Kind: uint32(b.Kind), Level: int64(b.Level), Round: int32(b.Round), Value: b.Value[:]}
	for _, vote := range v.List {
		m.Voters = binary.BigEndian.AppendUint16(m.Voters, uint16(vote.Voter))
		m.Signatures = append(m.Signatures, vote.Signature...)
	}
	return &pb.Frame{Message: &pb.Frame_Votes{Votes: m}, Tree: v.Tree}
}

func decodeVotes(m *pb.Votes, tree bool) (*Votes, error) {
	ballot, err := chain.ParseBallot(m.Kind, m.Level, m.Round, m.Value)
	if err != nil {
		return nil, err
	}
	count := len(m.Voters) / 2
	if count == 0 || count > chain.MaxMembers || len(m.Voters)%2 != 0 ||
		len(m.Signatures)%count != 0 || len(m.Signatures) < count || len(m.Signatures) > count*maxSignature {
		return nil, fmt.Errorf("%d bytes of voters do not go with %d of signatures", len(m.Voters), len(m.Signatures))
	}
	votes, size := &Votes{make([]*consensus.Vote, count), tree}, len(m.Signatures)/count
	for i := range votes.List {
		// A vote gets its own memory, so that keeping it does not keep the frame.
		votes.List[i] = &consensus.Vote{
			Ballot: ballot, Voter: int(binary.BigEndian.Uint16(m.Voters[2*i:])), Signature: bytes.Clone(m.Signatures[i*size:][:size]),
		}
	}
	return votes, nil
}

func (c *Certificate) frame() *pb.Frame {
	return &pb.Frame{Message: &pb.Frame_Certificate{Certificate: chain.EncodeQC(c.QC)}, Tree: c.Tree}
}

func (r *ValueRequest) frame() *pb.Frame {
	return &pb.Frame{Message: &pb.Frame_ValueRequest{ValueRequest: &pb.ValueRequest{Level: int64(r.Level), Hash: r.Hash[:]}}}
}

func (v *Value) frame() *pb.Frame { return &pb.Frame{Message: &pb.Frame_Value{Value: v.Encoded}} }

func (r *ChainRequest) frame() *pb.Frame {
	return &pb.Frame{Message: &pb.Frame_ChainRequest{ChainRequest: &pb.ChainRequest{From: int64(r.From), Count: uint32(r.Count)}}}
}

func (c *Chain) frame() *pb.Frame {
	return &pb.Frame{Message: &pb.Frame_Chain{Chain: &pb.Chain{
		From: int64(c.From), Values: packed.Join(c.Values), Certificate: chain.EncodeQC(c.QC),
	}}}
}

func decodeChain(m *pb.Chain, frameSize int) (*Chain, error) {
	values, errValues := packed.Split(m.Values, MaxChain)
	qc, err := chain.DecodeQC(m.Certificate)
	if err == nil && (qc == nil) != (len(values) == 0) {
		err = errors.New("a chain must end with its certificate")
	}
	// The values keep the whole frame in memory while they wait for their turn.
	if err == nil && errValues == nil && frameSize > packed.Size(values)+len(chain.EncodeQC(qc))+maxEnvelope {
		err = errors.New("a chain is padded")
	}
	return &Chain{consensus.Level(m.From), values, qc}, errors.Join(errValues, err, chain.CheckPosition(m.From, 1))
}

func (e *Evidence) frame() *pb.Frame {
	return &pb.Frame{Message: &pb.Frame_Evidence{Evidence: e.Encode()}}
}

package dashboard

// This file says what the page is told. Levels and powers go as text, since they
// may not fit JavaScript's numbers.

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/observe/diagnosis"
	"github.com/tenderbake-go/tenderbake/internal/observe/logs"
)

// maxRows bounds the members and the peers that are listed.
const maxRows = 200

type state struct {
	Chain   string `json:"chain"`
	Moniker string `json:"moniker"`
	Version string `json:"version"`

	Diagnosis string          `json:"diagnosis"`
	Cause     diagnosis.Cause `json:"cause"`
	Fault     bool            `json:"fault"`

	Level   consensus.Level `json:"level,string"`
	Round   consensus.Round `json:"round"`
	Phase   string          `json:"phase"`
	IdleMS  float64         `json:"idle_ms"`
	Resting bool            `json:"resting"`
	Mempool int             `json:"mempool"`

	MemberCount  int      `json:"member_count"`
	MissingShare float64  `json:"missing_share"`
	Members      []member `json:"members"`
	PeerCount    int      `json:"peer_count"`
	Peers        []peer   `json:"peers"`

	Seconds []second `json:"seconds"`
	Blocks  []block  `json:"blocks"`
	Txs     []tx     `json:"txs"`
	// Devnet is empty unless the node is part of one.
	Devnet []DevnetNode `json:"devnet"`
}

type member struct {
	Name        string  `json:"name"`
	Address     string  `json:"address"`
	Power       int64   `json:"power,string"`
	Share       float64 `json:"share"`
	Uptime      float64 `json:"uptime"`
	SilenceMS   float64 `json:"silence_ms"`
	Self        bool    `json:"self"`
	Proposer    bool    `json:"proposer"`
	Preendorsed bool    `json:"preendorsed"`
	Endorsed    bool    `json:"endorsed"`
	Missing     bool    `json:"missing"`
	Benched     bool    `json:"benched"`
}

type peer struct {
	Name    string          `json:"name"`
	ID      string          `json:"id"`
	Level   consensus.Level `json:"level,string"`
	ClockMS float64         `json:"clock_ms"`
	// ClockOff is set if the offset is large enough to cost rounds.
	ClockOff bool `json:"clock_off"`
}

type second struct {
	Blocks    int     `json:"blocks"`
	Txs       int     `json:"txs"`
	MeanMS    float64 `json:"mean_ms"`
	SlowestMS float64 `json:"slowest_ms"`
}

type block struct {
	Level  consensus.Level `json:"level,string"`
	Round  consensus.Round `json:"round"`
	Author string          `json:"author"`
	Txs    int             `json:"txs"`
	Late   bool            `json:"late"`
}

type tx struct {
	Level consensus.Level `json:"level,string"`
	Text  string          `json:"text"`
	Bytes int             `json:"bytes"`
	Code  uint32          `json:"code"`
}

func (d *Dashboard) state() state {
	r := d.config.Report()
	v := r.View
	s := state{
		Chain: logs.Sanitize(r.Genesis.ChainID), Moniker: logs.Sanitize(d.config.Moniker), Version: d.config.Version,
		Diagnosis: r.Sentence, Cause: r.Cause, Fault: r.Cause.Fault(),
		Level: v.Level, Round: v.Round, Phase: diagnosis.PhaseName(v.Phase),
		IdleMS: milliseconds(r.Idle), Resting: r.AtRest(), Mempool: d.config.Mempool(),
		MemberCount: len(v.Members), MissingShare: float64(r.MissingPower) / float64(v.Committee.Total()), Members: members(r),
		PeerCount: len(v.Peers), Peers: peers(r),
	}
	p := d.config.History.copy()
	for _, t := range p.wholeSeconds(r.Now) {
		s.Seconds = append(s.Seconds, second{t.blocks, t.txs, milliseconds(t.waited / time.Duration(max(1, t.gaps))), milliseconds(t.slowest)})
	}
	for _, b := range newestFirst(p.blocks, p.nextBlock) {
		s.Blocks = append(s.Blocks, block{b.level, b.round, nameOf(r, b.author), b.txs, b.late})
	}
	for _, t := range newestFirst(p.txs, p.nextTx) {
		s.Txs = append(s.Txs, tx{t.level, readable(t.excerpt[:min(t.size, excerptBytes)], t.size), t.size, t.code})
	}
	if d.config.Devnet != nil {
		s.Devnet = d.config.Devnet.Nodes()
	}
	return s
}

// members lists those with most power, and those of equal power by name.
func members(r *diagnosis.Report) (list []member) {
	committee := r.View.Committee
	for i, m := range committee.Members()[:min(committee.Size(), maxRows)] {
		seen := r.View.Members[i]
		list = append(list, member{
			Name: nameOf(r, m.Address), Address: m.Address.String(), Power: m.Power, Share: float64(m.Power) / float64(committee.Total()),
			Uptime: r.Uptime[i], Self: seen.Self, Proposer: i == r.View.Proposer, Preendorsed: seen.Preendorsed, Endorsed: seen.Endorsed,
			Missing: slices.Contains(r.Missing, i), Benched: seen.Benched, SilenceMS: milliseconds(r.Silence(i)),
		})
	}
	slices.SortStableFunc(list, func(a, b member) int { return cmp.Or(cmp.Compare(b.Power, a.Power), cmp.Compare(a.Name, b.Name)) })
	return list
}

func peers(r *diagnosis.Report) (list []peer) {
	for _, p := range r.View.Peers[:min(len(r.View.Peers), maxRows)] {
		list = append(list, peer{logs.Sanitize(p.Moniker), p.ID.String(), p.Level, milliseconds(p.ClockOffset), r.ClockOff(p.ClockOffset)})
	}
	slices.SortFunc(list, func(a, b peer) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	return list
}

func nameOf(r *diagnosis.Report, address sig.Address) string {
	if i := r.View.Committee.Index(address); i >= 0 && r.Names[i] != "" {
		return logs.Sanitize(r.Names[i])
	}
	return address.String()[:8]
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// readable shows the start of a transaction: as text if it is that, or else in hex.
func readable(start []byte, size int) string {
	text, more := string(start), ""
	if size > len(start) {
		more = "…"
		for cut := 1; cut < utf8.UTFMax && !utf8.ValidString(text); cut++ {
			text = text[:len(text)-1] // the cut may have split a character
		}
	}
	binary := func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }
	if !utf8.ValidString(text) || strings.ContainsFunc(text, binary) {
		return "0x" + hex.EncodeToString(start) + more
	}
	return logs.Sanitize(text) + more
}

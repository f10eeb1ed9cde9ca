package diagnosis

// This file works out whose votes are missing, and names them.

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/observe/logs"
	"github.com/tenderbake-go/tenderbake/internal/replica"
)

// A sentence stays short, whatever the committee's size and whatever peers say.
const (
	maxNamed  = 5
	maxName   = 32
	maxReason = 200
)

func (f *Facts) missing() (members []int) {
	if f.View.CatchingUp && !f.stalled() {
		return nil // old blocks come without votes
	}
	absent := f.missedLastBlocks
	if f.stalled() {
		absent = f.missedThisLevel
	} else if f.AtRest() {
		absent = f.missedAtRest
	}
	for i := range f.View.Members {
		if absent(i) {
			members = append(members, i)
		}
	}
	return members
}

func (f *Facts) missedLastBlocks(i int) bool {
	m := f.View.Members[i]
	if m.Self {
		return f.cannotSign()
	}
	if m.Linked && f.Genesis.Protocol.Votes == chain.VotesCollector {
		return m.Benched // its votes go to the collector, and not to us
	}
	return f.silent(m)
}

// silent reports whether a member has cast no vote since well before the last block.
func (f *Facts) silent(m replica.MemberView) bool {
	grace := max(patience, 2*f.firstRound())
	if f.Idle < grace {
		grace += f.RestBeforeHead // its vote for that block may still be on its way
	}
	return !f.Head.IsZero() && m.Silence > f.Idle+grace
}

// missedThisLevel allows for a live baker being silent until something is proposed.
func (f *Facts) missedThisLevel(i int) bool {
	m := f.View.Members[i]
	switch {
	case m.Self:
		return f.cannotSign()
	case m.Preendorsed || m.Endorsed:
		return false
	case f.Poll == nil:
		return !m.Linked
	}
	then := f.Poll.Members[i]
	if m.Silence < f.PollAge {
		return false
	}
	if m.Linked != then.Linked { // it has come or gone since
		return !m.Linked
	}
	return !then.Preendorsed && !then.Endorsed
}

func (f *Facts) cannotSign() bool { return f.View.Unsure || f.SignerErr != nil }

func (f *Facts) withoutSelf(members []int) []int {
	return slices.DeleteFunc(slices.Clone(members), func(i int) bool { return f.View.Members[i].Self })
}

func (f *Facts) absence(d Diagnosis) string {
	total := f.View.Committee.Total()
	return fmt.Sprintf("%.3g%% of the voting power (%d of %d) is missing, that of %s",
		100*float64(d.MissingPower)/float64(total), d.MissingPower, total, f.list(d.Missing))
}

func (f *Facts) list(members []int) string {
	var names []string
	for _, i := range members[:min(len(members), maxNamed)] {
		names = append(names, f.name(i))
	}
	if more := len(members) - len(names); more > 0 {
		names = append(names, fmt.Sprintf("%d more", more))
	}
	return enumerate(names)
}

func enumerate(items []string) string {
	last := len(items) - 1
	if last == 0 {
		return items[0]
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}

// name always gives the start of the address, as anyone can claim a name.
func (f *Facts) name(member int) string {
	address := f.View.Committee.Members()[member].Address
	name, notes := address.String()[:8], []string{}
	if known := f.Names[member]; known != "" {
		name, notes = clip(known, maxName), append(notes, name)
	}
	for _, p := range f.View.Peers {
		if p.Baker == address && f.ClockOff(p.ClockOffset) {
			notes = append(notes, "whose clock is "+aheadOrBehind(p.ClockOffset)+" this node's")
			break
		}
	}
	if len(notes) == 0 {
		return name
	}
	return name + " (" + strings.Join(notes, ", ") + ")"
}

// ClockOff reports whether two clocks differ by enough to cost rounds.
func (f *Facts) ClockOff(offset time.Duration) bool {
	return offset.Abs() > f.Genesis.Protocol.FirstRound/2
}

// clip shortens text from another party, for use in a diagnosis.
func clip(text string, limit int) string {
	if len(text) > limit {
		text = strings.ToValidUTF8(text[:limit], "") + "…"
	}
	return logs.Sanitize(text)
}

func span(d time.Duration) string {
	if d < time.Second {
		return d.Round(time.Millisecond).String()
	}
	if d < 10*time.Second {
		return d.Round(100 * time.Millisecond).String()
	}
	return d.Round(time.Second).String()
}

func aheadOrBehind(offset time.Duration) string {
	if offset < 0 {
		return span(offset.Abs()) + " behind"
	}
	return span(offset) + " ahead of"
}

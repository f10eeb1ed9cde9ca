package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

// genesisFlags describe a chain to be founded.
type genesisFlags struct {
	chain home.NewChain
	set   *pflag.FlagSet
}

func newGenesisFlags(c home.NewChain) *genesisFlags {
	g := &genesisFlags{c, pflag.NewFlagSet("genesis", pflag.ContinueOnError)}
	p := &g.chain.Protocol
	g.set.SortFlags = false
	g.set.StringVar(&g.chain.ID, "chain-id", c.ID, "The chain's `name`. The default is made up.")
	g.set.StringVar(&p.Pace, "pace", p.Pace, "Decide as soon as the votes are in, or once per round: `fast|clock`.")
	g.set.DurationVar(&p.FirstRound, "first-round", p.FirstRound, "How long a level's first round lasts.")
	g.set.IntVar(&p.Seats, "seats", p.Seats, "How many seats to draw by stake at each level. 0 seats every baker.")
	g.set.StringVar(&p.Votes, "votes", p.Votes, "Send votes to all, or through one member: `broadcast|collector`.")
	g.set.StringVar(&p.Keys, "keys", p.Keys, "The bakers' keys: `ed25519|bls`.")
	g.set.IntVar(&p.CommitteeDelay, "committee-delay", p.CommitteeDelay, "How many levels ahead a block names the committee.")
	return g
}

func addGenesisFlags(cmd *cobra.Command) *genesisFlags {
	g := newGenesisFlags(home.NewChain{Protocol: chain.DefaultProtocol()})
	cmd.Flags().AddFlagSet(g.set)
	for name, choices := range map[string][]string{
		"pace":  {chain.PaceFast, chain.PaceClock},
		"votes": {chain.VotesBroadcast, chain.VotesCollector},
		"keys":  {sig.NameEd25519, sig.NameBLS},
	} {
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	}
	return g
}

// agreeWith refuses the first given flag that an existing genesis contradicts.
func (g *genesisFlags) agreeWith(existing *chain.Genesis, where string) (err error) {
	kept := newGenesisFlags(home.NewChain{ID: existing.ChainID, Protocol: existing.Protocol})
	g.set.VisitAll(func(flag *pflag.Flag) {
		if have := kept.set.Lookup(flag.Name).Value.String(); flag.Changed && flag.Value.String() != have {
			err = cmp.Or(err, contradiction(flag, have, where))
		}
	})
	return err
}

func contradiction(flag *pflag.Flag, have, where string) error {
	return fmt.Errorf("--%s %s contradicts %s, which has %s: leave the flag out, or start a new chain in another folder", flag.Name, flag.Value, where, have)
}

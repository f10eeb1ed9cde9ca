package cli

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/home"
	"github.com/tenderbake-go/tenderbake/internal/sig"
)

const defaultHome = "~/.tenderbake"

func addHomeFlag(cmd *cobra.Command) {
	cmd.Flags().String("home", defaultHome, "The node's `folder`, also from TENDERBAKE_HOME.")
	_ = cmd.MarkFlagDirname("home") // the flag exists
}

// flagOrVariable returns a flag if it was given, else a variable, else the flag's default.
func flagOrVariable(cmd *cobra.Command, name, variable string) string {
	flag := cmd.Flag(name)
	if flag.Changed {
		return flag.Value.String()
	}
	return cmp.Or(os.Getenv(variable), flag.DefValue)
}

func homeDir(cmd *cobra.Command) (string, error) {
	dir := flagOrVariable(cmd, "home", "TENDERBAKE_HOME")
	if dir == "" {
		return "", usagef("--home is empty")
	}
	return expandTilde(dir)
}

// expandTilde does what a shell leaves undone in --flag=~/path.
func expandTilde(path string) (string, error) {
	if path != "~" && !strings.HasPrefix(path, "~/") {
		return path, nil
	}
	user, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("cannot find %s (%w): give the folder's full path", path, err)
	}
	return filepath.Join(user, path[1:]), nil
}

func loadHome(cmd *cobra.Command, overrides home.Overrides) (*home.Home, error) {
	dir, err := homeDir(cmd)
	if err != nil {
		return nil, err
	}
	return home.Load(dir, overrides)
}

// settingFlag checks a value as it is parsed, so that a bad one is an error of usage.
type settingFlag struct {
	home.Setting
	given home.Overrides
}

func (f settingFlag) Set(text string) error {
	if earlier, again := f.given[f.Name]; again && f.List() {
		text = earlier + "," + text
	}
	f.given[f.Name] = text
	return f.Setting.Set(text)
}

// addSettingFlags adds a flag for each setting that wanted accepts. The result
// fills with those that are given.
func addSettingFlags(cmd *cobra.Command, wanted func(home.Setting) bool) home.Overrides {
	given, defaults := home.Overrides{}, home.DefaultSettings()
	cmd.Flags().SortFlags = false
	for _, setting := range defaults.Table() {
		if !wanted(setting) {
			continue
		}
		flag := cmd.Flags().VarPF(settingFlag{setting, given}, setting.Flag(), "", setting.Help)
		if setting.Type() == "bool" {
			flag.NoOptDefVal = "true"
		}
	}
	return given
}

func anySetting(home.Setting) bool     { return true }
func savedSetting(s home.Setting) bool { return !s.FlagOnly }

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

// networkFlags are shared by devnet and testnet.
type networkFlags struct {
	dir     string
	testnet home.Testnet
	genesis *genesisFlags
}

func addNetworkFlags(cmd *cobra.Command, dirHelp string, wanted func(home.Setting) bool) *networkFlags {
	n := &networkFlags{}
	cmd.Flags().IntVar(&n.testnet.Bakers, "bakers", 4, "How many nodes have stake at the start.")
	cmd.Flags().IntVar(&n.testnet.Observers, "observers", 0, "How many more nodes have none.")
	cmd.Flags().StringVar(&n.dir, "dir", "", dirHelp)
	cmd.Flags().IntVar(&n.testnet.BasePort, "base-port", 26656, "Node i listens for peers on this `port` + 10i, and serves RPC on the next.")
	_ = cmd.MarkFlagDirname("dir") // the flag exists
	n.genesis = addGenesisFlags(cmd)
	n.testnet.Settings = addSettingFlags(cmd, wanted)
	for _, name := range perNodeSettings {
		if flag := cmd.Flags().Lookup(strings.ReplaceAll(name, "_", "-")); flag != nil {
			flag.DefValue = "" // it follows from --base-port
		}
	}
	return n
}

// perNodeSettings are addresses, which nodes on one machine cannot share.
var perNodeSettings = []string{"p2p_listen", "p2p_external", "rpc_listen", "signer_listen"}

func sharedSetting(s home.Setting) bool {
	return !slices.Contains(perNodeSettings, s.Name) && s.Name != "peers" && s.Name != "moniker"
}

// resolve checks the flags once they are parsed.
func (n *networkFlags) resolve() (err error) {
	n.testnet.Chain = n.genesis.chain
	if err := n.testnet.Validate(); err != nil {
		return usageError{err}
	}
	n.dir, err = expandTilde(n.dir)
	return err
}

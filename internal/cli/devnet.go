package cli

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/dashboard"
	"github.com/tenderbake-go/tenderbake/internal/home"
	"github.com/tenderbake-go/tenderbake/internal/logs"
	"github.com/tenderbake-go/tenderbake/internal/sig"
)

func devnetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "devnet",
		Short: "Run a whole network on this machine",
		Long: `Run a whole network on loopback, in this process, until it is interrupted.
A --dir that already holds one goes on where it stopped, and settings then hold for this run only.
The folder is laid out as by testnet, funded accounts included. The nodes log only warnings.`,
		Example: `  tenderbake devnet
  tenderbake devnet --dir net --bakers 7 --pace clock --first-round 2s`,
		Args: arguments(0, 0),
	}
	flags := addNetworkFlags(cmd, "The `folder` to keep the network in. The default is a temporary one, removed at the end.", sharedSetting)
	cmd.Flag("log-level").DefValue = "warn"
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := flags.resolve(); err != nil {
			return err
		}
		if t := flags.testnet; strings.Contains(t.Settings["app"], "://") && t.Bakers+t.Observers > 1 {
			return usagef("each node needs an application of its own: give --bakers 1, or use testnet and start each node with its --app")
		}
		if flags.dir == "" {
			dir, err := os.MkdirTemp("", "tenderbake-devnet-")
			if err != nil {
				return err
			}
			defer func() { _ = os.RemoveAll(dir) }()
			flags.dir = dir
		}
		return unlessStopped(cmd.Context(), devnet(cmd, flags))
	}
	return cmd
}

func devnet(cmd *cobra.Command, flags *networkFlags) error {
	ctx := cmd.Context()
	homes, err := flags.openDevnet(cmd)
	if err != nil {
		return err
	}
	level := slog.LevelWarn
	if cmd.Flag("log-level").Changed || os.Getenv("TENDERBAKE_LOG_LEVEL") != "" {
		level = homes[0].Settings.LogLevel
	}
	log := logs.New(cmd.ErrOrStderr(), homes[0].Settings.LogFormat, level)
	defer log.Close()
	blocks := newFeed()
	var dirs []string
	for _, h := range homes {
		dirs = append(dirs, h.Dir)
		if h.BakerKey != nil {
			blocks.names[sig.AddressOf(h.BakerKey.Public().Bytes())] = h.Settings.Moniker
		}
	}
	nodes := newRunner(dirs, flags.testnet.Settings, log.Logger, blocks.onBlock)
	if err := nodes.StartAll(ctx); err != nil {
		return err
	}
	if err = flags.welcome(cmd, homes); err == nil {
		go blocks.run(ctx, cmd.OutOrStdout())
		select {
		case <-ctx.Done():
		case err = <-nodes.failed:
		}
	}
	return cmp.Or(err, nodes.Close())
}

// openDevnet returns the homes, which it writes unless they exist.
func (n *networkFlags) openDevnet(cmd *cobra.Command) (homes []*home.Home, _ error) {
	if missing(home.NodeDir(n.dir, 0)) {
		if err := checkPorts(cmd.Context(), n.testnet); err != nil {
			return nil, err
		}
		if err := home.WriteTestnet(n.dir, n.testnet); err != nil {
			return nil, err
		}
	}
	for i := 0; !missing(home.NodeDir(n.dir, i)); i++ {
		h, err := home.Load(home.NodeDir(n.dir, i), n.testnet.Settings)
		if err != nil {
			return nil, err
		}
		if homes = append(homes, h); h.Genesis.Hash() != homes[0].Genesis.Hash() {
			return nil, fmt.Errorf("the genesis files of %s and %s differ: make them the same", homes[0].Dir, h.Dir)
		}
	}
	return homes, n.agreeWith(cmd, homes)
}

func missing(path string) bool {
	_, err := os.Stat(path)
	return err != nil
}

// agreeWith refuses the flags that existing homes contradict.
func (n *networkFlags) agreeWith(cmd *cobra.Command, homes []*home.Home) error {
	bakers := 0
	for _, h := range homes {
		if h.BakesAtGenesis() {
			bakers++
		}
	}
	where := "the network in " + n.dir
	_, port, _ := net.SplitHostPort(homes[0].Settings.P2PListen) // the settings have checked it
	for _, fact := range [][2]string{{"bakers", strconv.Itoa(bakers)}, {"observers", strconv.Itoa(len(homes) - bakers)}, {"base-port", port}} {
		if flag := cmd.Flag(fact[0]); flag.Changed && flag.Value.String() != fact[1] {
			return contradiction(flag, fact[1], where)
		}
	}
	if flag := cmd.Flag("app"); flag.Changed {
		saved, err := home.LoadSettings(homes[0].Dir, nil)
		if err != nil {
			return err
		}
		if !missing(saved.StoreDir()) && saved.Settings.App != flag.Value.String() {
			return contradiction(flag, saved.Settings.App, where)
		}
	}
	return n.genesis.agreeWith(homes[0].Genesis, where)
}

// checkPorts finds a port in use before anything is written.
func checkPorts(ctx context.Context, t home.Testnet) error {
	for i := range t.Bakers + t.Observers {
		settings, err := t.NodeSettings(i)
		if err != nil {
			return err
		}
		for _, address := range []string{settings.P2PListen, settings.RPCListen} {
			listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
			if err != nil {
				return fmt.Errorf("node%d cannot have its port (%w): stop what uses it, or give another --base-port", i, err)
			}
			if err := listener.Close(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (n *networkFlags) welcome(cmd *cobra.Command, homes []*home.Home) error {
	nodes := make(nodeList, len(homes))
	for i, h := range homes {
		nodes[i] = describeNode(h)
	}
	out := cmd.OutOrStdout()
	if cmd.Flag("dir").Changed {
		printf(out, "Chain %s is running in %s. Ctrl-C stops it.\n\n", nodes[0].Chain, n.dir)
	} else {
		printf(out, "Chain %s is running in the temporary folder %s.\nCtrl-C stops it and removes the folder; give --dir to keep a chain.\n\n", nodes[0].Chain, n.dir)
	}
	if err := show(cmd, nodes, nodes.print); err != nil {
		return err
	}
	at := func(node nodeSummary) string {
		return strings.TrimSuffix(" --node "+node.RPC, " --node http://"+defaultNode)
	}
	printf(out, "\nWatch it, send a transaction or stop a baker on the dashboard:\n  %s%s\n", nodes[0].RPC, dashboard.Path)
	printf(out, "\nTry, in another terminal:\n  %s tx greeting=hello%s\n", program(), at(nodes[0]))
	if homes[0].Settings.App == home.AppKV {
		printf(out, "  %s query greeting%s\n", program(), at(nodes[len(nodes)-1]))
	}
	printf(out, "\n")
	return nil
}

// program returns how the user can run this program again.
func program() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/tenderbake"
	}
	return shellWord(os.Args[0])
}

package cli

import (
	"context"
	"fmt"
	"net"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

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
		homes = append(homes, h)
		if h.Genesis.Hash() != homes[0].Genesis.Hash() {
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

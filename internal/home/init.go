package home

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/kv"
	"github.com/tenderbake-go/tenderbake/internal/p2p"
	"github.com/tenderbake-go/tenderbake/internal/peer"
	"github.com/tenderbake-go/tenderbake/internal/sig"
)

// How a new chain is funded. With the kv application, Founder owns the bakers'
// stake, and it and Friend each have StartingBalance to spare.
const (
	BakerStake      = 1000
	StartingBalance = 1_000_000
	Founder         = "alice"
	Friend          = "bob"
)

// NewChain describes a chain to be founded. Its zero value takes the defaults.
type NewChain struct {
	ID       string // empty makes one up
	Protocol chain.Protocol
}

func (c NewChain) protocol() chain.Protocol { return cmp.Or(c.Protocol, chain.DefaultProtocol()) }

// Validate reports why the chain cannot be founded.
func (c NewChain) Validate() error {
	_, err := c.genesis(nil)
	return err
}

// InitOptions say what Init puts in a home.
type InitOptions struct {
	// Genesis is the file of a chain to join. If it is nil, Chain is founded
	// with this node as its only baker.
	Genesis  []byte
	Chain    NewChain
	Settings Overrides
}

// Init writes the files that a home lacks and keeps those that it has. It
// refuses options that contradict them.
func Init(dir string, options InitOptions) (*Home, error) {
	h, err := LoadSettings(dir, options.Settings)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(h.checkNoCometBlocks(), h.checkSettingsKept(options.Settings)); err != nil {
		return nil, err
	}
	protocol, err := h.plannedProtocol(options)
	if err != nil {
		return nil, err
	}
	scheme, err := sig.ByName(protocol.Keys)
	if err != nil {
		return nil, err
	}
	if err := h.initKeys(scheme); err != nil {
		return nil, err
	}
	if err := h.initSettings(options.Settings); err != nil {
		return nil, err
	}
	// The genesis comes last: a home that has one is whole.
	if err := h.initGenesis(options); err != nil {
		return nil, err
	}
	return Load(dir, nil)
}

func (h *Home) checkSettingsKept(asked Overrides) error {
	if !exists(h.SettingsFile()) {
		return nil
	}
	saved, err := LoadSettings(h.Dir, nil)
	if err != nil {
		return err
	}
	wanted := h.Settings.Table()
	for i, setting := range saved.Settings.Table() {
		if _, given := asked[setting.Name]; given && setting.String() != wanted[i].String() {
			return fmt.Errorf("%s exists and is never overwritten: set %s = %s in it", h.SettingsFile(), setting.Name, wanted[i].value.toml())
		}
	}
	return nil
}

// plannedProtocol makes every check of the genesis before anything is written.
func (h *Home) plannedProtocol(options InitOptions) (chain.Protocol, error) {
	var given *chain.Genesis
	if options.Genesis != nil {
		var err error
		if given, err = ParseGenesis(options.Genesis); err != nil {
			return chain.Protocol{}, fmt.Errorf("the given genesis: %w", err)
		}
	}
	switch {
	case exists(h.files.genesis):
		kept, err := readFile(h.files.genesis, ParseGenesis)
		if err != nil {
			return chain.Protocol{}, err
		}
		if given != nil && given.Hash() != kept.Hash() {
			return chain.Protocol{}, fmt.Errorf("%s holds another genesis, of chain %q, and is never overwritten: give another --home", h.files.genesis, kept.ChainID)
		}
		return kept.Protocol, nil
	case given != nil:
		return given.Protocol, nil
	case exists(h.StoreDir()):
		return chain.Protocol{}, fmt.Errorf("%s holds a chain whose genesis is missing: restore it with --genesis", h.Dir)
	}
	return options.Chain.protocol(), options.Chain.Validate()
}

func (h *Home) initKeys(scheme sig.Scheme) error {
	if !exists(h.files.nodeKey) {
		if err := writeNodeKey(h.files.nodeKey, newNodeKey()); err != nil {
			return err
		}
	}
	if exists(h.files.bakerKey) {
		return nil
	}
	return h.writeNewBakerKey(NewKey(scheme))
}

// initSettings lets a config.toml go on ruling what was not asked for, and
// does not save what came from the environment.
func (h *Home) initSettings(asked Overrides) error {
	inherits := exists(h.cometConfigFile())
	if exists(h.SettingsFile()) || inherits && len(asked) == 0 {
		return nil
	}
	settings := DefaultSettings()
	if err := settings.Apply(asked); err != nil {
		return err
	}
	return createFile(h.SettingsFile(), settings.encode(func(name string) bool {
		_, given := asked[name]
		return given || !inherits
	}), publicFile)
}

func (h *Home) initGenesis(options InitOptions) error {
	if exists(h.files.genesis) {
		return nil
	}
	if options.Genesis != nil {
		text, err := toUTF8(options.Genesis)
		if err != nil {
			return err
		}
		return createFile(h.files.genesis, text, publicFile)
	}
	key, err := ReadKey(h.files.bakerKey)
	if err != nil {
		return err
	}
	if have, want := key.Scheme.Name(), options.Chain.protocol().Keys; have != want {
		return fmt.Errorf("%s holds a key of type %s: give --keys %[2]s, or another --home", h.files.bakerKey, have)
	}
	genesis, err := options.Chain.found([]baker{{key, h.Settings.Moniker}}, h.Settings.App, AccountsOf(h.Dir))
	if err != nil {
		return err
	}
	return createFile(h.files.genesis, genesis, publicFile)
}

type baker struct {
	key  Key
	name string
}

// found returns the genesis file of a chain that starts now.
func (c NewChain) found(bakers []baker, app string, accounts Accounts) ([]byte, error) {
	g, err := c.genesis(bakers)
	if err != nil {
		return nil, err
	}
	if app == AppKV {
		if g.AppState, err = fund(bakers, accounts); err != nil {
			return nil, err
		}
	}
	return g.encode("  ")
}

func (c NewChain) genesis(bakers []baker) (genesisFile, error) {
	p := c.protocol()
	scheme, err := sig.ByName(p.Keys)
	if err != nil {
		return genesisFile{}, err
	}
	g := genesisFile{names: map[sig.Address]string{}, Genesis: &chain.Genesis{
		ChainID: cmp.Or(c.ID, "tenderbake-"+strings.ToLower(rand.Text()[:6])), Time: time.Now().UTC(),
		FirstLevel: 1, Params: chain.DefaultParams(p.Keys), Protocol: p, Scheme: scheme,
	}}
	var members []chain.Member
	for _, b := range bakers {
		members, g.names[b.key.Address()] = append(members, chain.NewMember(b.key.Public(), BakerStake)), b.name
	}
	if len(members) > 0 {
		if g.Stake, err = chain.NewCommittee(scheme, members); err != nil {
			return genesisFile{}, err
		}
	}
	return g, g.Complete()
}

// fund returns the kv application's app_state.
func fund(bakers []baker, accounts Accounts) ([]byte, error) {
	var state kv.Genesis
	for _, name := range []string{Founder, Friend} {
		key, err := accounts.Key(name)
		if err != nil {
			if key, err = accounts.New(name); err != nil {
				return nil, err
			}
		}
		state.Accounts = append(state.Accounts, kv.GenesisAccount{Address: kv.Address(key.Address()), Balance: StartingBalance})
	}
	founder := &state.Accounts[0]
	for _, b := range bakers {
		founder.Delegations = append(founder.Delegations, kv.GenesisDelegation{Key: b.key.Public().Bytes(), Amount: BakerStake})
	}
	return encodeJSON(state, ""), nil
}

func nodeID(key ed25519.PrivateKey) peer.ID {
	return p2p.IDOf(ed25519.PublicKey(key[ed25519.SeedSize:]))
}

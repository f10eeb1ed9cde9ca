package home

import (
	"cmp"
	"fmt"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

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
	// The genesis is written last, so a home that has one is complete.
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

// initSettings writes the settings file. Settings that were not asked for still come
// from config.toml if there is one, and those from the environment are not saved.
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

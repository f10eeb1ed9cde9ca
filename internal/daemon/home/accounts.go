package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// Accounts is a folder of named keys for the kv application's accounts.
type Accounts struct{ Dir string }

// AccountsOf returns the accounts of a home, or of a testnet's folder.
func AccountsOf(dir string) Accounts { return Accounts{filepath.Join(dir, "accounts")} }

var accountName = regexp.MustCompile(`^[\pL\d][\pL\d_.-]{0,31}$`)

func (a Accounts) path(name string) (string, error) {
	if !accountName.MatchString(name) {
		return "", fmt.Errorf("%q is not an account's name, which has up to 32 letters, digits, dots, dashes and underscores", name)
	}
	return filepath.Join(a.Dir, name+".json"), nil
}

// New makes and saves a key.
func (a Accounts) New(name string) (Key, error) {
	path, err := a.path(name)
	if err != nil {
		return Key{}, err
	}
	key := NewKey(sig.Ed25519)
	if err = key.write(path); errors.Is(err, fs.ErrExist) {
		err = fmt.Errorf("%w: choose another name", err)
	}
	return key, err
}

// Key reads a key.
func (a Accounts) Key(name string) (Key, error) {
	path, err := a.path(name)
	if err != nil {
		return Key{}, err
	}
	key, err := readEd25519(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("there is no account %q in %s: give the --home that holds it, or make it with `tenderbake keys new %s`", name, a.Dir, name)
	}
	return key, err
}

// Names lists the accounts in order.
func (a Accounts) Names() (names []string, _ error) {
	entries, err := os.ReadDir(a.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".json"); ok && accountName.MatchString(name) {
			names = append(names, name)
		}
	}
	return names, nil
}

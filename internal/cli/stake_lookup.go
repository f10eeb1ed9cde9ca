package cli

// This file finds the accounts and bakers that the stake commands name.

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

const bakerForms = "BAKER is the baker's home, its public key in base64, or the address of a baker that has stake."

func queryKV[R any](ctx context.Context, node remoteNode, path, data string) (result R, _ error) {
	answer, err := node.query(ctx, path, data)
	switch {
	case err != nil:
		return result, err
	case answer.Code != 0 && answer.Space == kv.Codespace:
		return result, fmt.Errorf("the application refused the query: %s", answer.Log)
	case answer.Code != 0 || json.Unmarshal(answer.Value, &result) != nil:
		return result, fmt.Errorf("the chain at %s does not run the kv application: use its own application's tools to move stake", node.url.Host)
	}
	return result, nil
}

// findAccount takes an address or a name. No name is long enough to pass for an address.
func findAccount(accounts home.Accounts, text string) (kv.Address, error) {
	if address, err := kv.ParseAddress(text); err == nil {
		return address, nil
	}
	key, err := accounts.Key(text)
	if err != nil {
		return kv.Address{}, err
	}
	return kv.Address(key.Address()), nil
}

// findBaker returns the public key that one of bakerForms names.
func findBaker(ctx context.Context, node remoteNode, text string) ([]byte, error) {
	if info, err := os.Stat(text); err == nil && info.IsDir() {
		h, err := home.LoadSettings(text, nil)
		if err != nil {
			return nil, err
		}
		key, err := home.ReadKey(h.BakerKeyFile())
		if errors.Is(err, fs.ErrNotExist) {
			return nil, usagef("%s holds no baker's key: %s", text, bakerForms)
		} else if err != nil {
			return nil, err
		}
		return key.Public().Bytes(), nil
	}
	if address, err := kv.ParseAddress(text); err == nil {
		table, err := queryKV[kv.Bakers](ctx, node, kv.PathBakers, "")
		if err != nil {
			return nil, err
		}
		for _, baker := range table.Bakers {
			if baker.Address == address {
				return baker.Key, nil
			}
		}
		return nil, fmt.Errorf("no baker with stake has the address %v: give its public key, which `tenderbake keys show` prints on its machine", address)
	}
	const smallestKey = 32
	key, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(key) < smallestKey {
		return nil, usagef("%q names no baker: %s", text, bakerForms)
	}
	return key, nil
}

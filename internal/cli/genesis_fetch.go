package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path"
	"strconv"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/home"
)

const (
	downloadPatience = 10 * time.Minute
	// maxGenesisBytes bounds a genesis that comes in chunks.
	maxGenesisBytes = 1 << 30
	maxChunks       = 4096
)

// fetchGenesis reads a genesis from a file, a URL or a node's RPC address.
func fetchGenesis(ctx context.Context, source string) ([]byte, *chain.Genesis, error) {
	file, err := expandTilde(source)
	if err != nil {
		return nil, nil, err
	}
	raw, err := os.ReadFile(file)
	if address, notURL := parseNodeURL(source); errors.Is(err, fs.ErrNotExist) && notURL == nil {
		raw, err = client{address, downloadPatience}.download(ctx)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("cannot get the genesis: %w", err)
	}
	// A file may be a saved answer of the genesis method.
	var saved struct {
		Result struct{ Genesis json.RawMessage }
	}
	if json.Unmarshal(raw, &saved) == nil && saved.Result.Genesis != nil {
		raw = saved.Result.Genesis
	}
	genesis, err := home.ParseGenesis(raw)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", source, err)
	}
	return raw, genesis, nil
}

func (c client) download(ctx context.Context) ([]byte, error) {
	if path.Clean("/"+c.url.Path) == "/" {
		return c.genesis(ctx)
	}
	body, status, err := c.fetch(ctx, http.MethodGet, nil)
	var refusal struct{ Error *rpcError }
	if dir, last := path.Split(c.url.Path); last == "genesis" && json.Unmarshal(body, &refusal) == nil && refusal.Error != nil {
		root := *c.url
		root.Path = dir
		return client{&root, c.timeout}.genesis(ctx)
	}
	if err == nil && status != http.StatusOK {
		err = fmt.Errorf("%s answers %d %s", c.url.Redacted(), status, http.StatusText(status))
	}
	return body, err
}

// genesis asks a node for its genesis in chunks, which works at any size.
func (c client) genesis(ctx context.Context) ([]byte, error) {
	var whole []byte
	for i := 0; i < maxChunks && len(whole) < maxGenesisBytes; i++ {
		chunk, err := call[struct {
			Total int    `json:"total,string"`
			Data  []byte `json:"data"`
		}](ctx, c, "genesis_chunked", params{"chunk": strconv.Itoa(i)})
		if err != nil {
			return nil, err
		}
		if whole = append(whole, chunk.Data...); i+1 >= chunk.Total {
			return whole, nil
		}
	}
	return nil, errors.New("the node's genesis is too large to fetch: get its file instead")
}

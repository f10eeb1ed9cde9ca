package rpc

import (
	"context"
	"errors"
	"fmt"
)

// genesisChunkBytes is CometBFT's.
const genesisChunkBytes = 16 << 20

func (x *exchange) wholeGenesis(context.Context, *call) error {
	if len(x.genesis) > genesisChunkBytes {
		return errors.New("genesis response is large, please use the genesis_chunked API instead")
	}
	x.out = append(append(append(x.out, `{"genesis":`...), x.genesis...), '}')
	return nil
}

func (x *exchange) genesisChunked(_ context.Context, c *call) error {
	chunk, total := orZero(c.args.chunk), (len(x.genesis)+genesisChunkBytes-1)/genesisChunkBytes
	if chunk < 0 || chunk >= int64(total) {
		// Like CometBFT's, this count is the number of the last chunk.
		return fmt.Errorf("there are %d chunks, %d is invalid", total-1, chunk)
	}
	rest := x.genesis[chunk*genesisChunkBytes:]
	x.out = appendInt64(appendInt64(x.out, `{"chunk":`, chunk), `,"total":`, total)
	x.out = append(appendBase64(x.out, `,"data":`, rest[:min(len(rest), genesisChunkBytes)]), '}')
	return nil
}

package loadgen

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/rpc/client"
)

// maxReplyBytes bounds an answer, and is far above that to the largest batch a node takes.
const maxReplyBytes = 64 << 20

// A node is one RPC server.
type node struct{ client.Client }

// post sends a batch, and leaves its answer undecoded.
func (n node) post(ctx context.Context, body []byte, reply *bytes.Buffer) error {
	_, err := n.Post(ctx, body, reply)
	return n.explain(err)
}

func call[R any](ctx context.Context, n node, method string, params client.Params) (R, error) {
	result, err := client.Call[R](ctx, n.Client, method, params)
	return result, n.explain(err)
}

// explain says which node gave a bad answer. The errors of net/http do so already.
func (n node) explain(err error) error {
	_, refused := errors.AsType[*client.Refusal](err)
	_, unreadable := errors.AsType[*client.UnreadableError](err)
	switch {
	case refused || unreadable:
		return fmt.Errorf("%s: %w", n.URL, err)
	case errors.Is(err, client.ErrTooLarge):
		return fmt.Errorf("%s: the answer is longer than %d MiB", n.URL, maxReplyBytes>>20)
	}
	return err
}

type status struct {
	Node struct {
		Chain string `json:"network"`
		Other struct {
			Tenderbake string `json:"tenderbake_version"`
		} `json:"other"`
	} `json:"node_info"`
	Sync struct {
		Level      int64 `json:"latest_block_height,string"`
		CatchingUp bool  `json:"catching_up"`
	} `json:"sync_info"`
}

func (n node) status(ctx context.Context) (status, error) {
	return call[status](ctx, n, "status", nil)
}

// A verdict is the application's answer to a transaction.
type verdict struct {
	Code uint32 `json:"code"`
	Log  string `json:"log"`
}

func (v verdict) err() error {
	if v.Code == 0 {
		return nil
	}
	return fmt.Errorf("the application refused a KEY=VALUE transaction with code %d: %.200s", v.Code, v.Log)
}

// commit sends a request of methodCommit, and returns how long it took.
func (n node) commit(ctx context.Context, request []byte) (time.Duration, error) {
	start := time.Now()
	r, err := client.CallEncoded[struct {
		Check  verdict `json:"check_tx"`
		Result verdict `json:"tx_result"`
		Level  int64   `json:"height,string"`
	}](ctx, n.Client, request)
	took := time.Since(start)
	if err = cmp.Or(n.explain(err), r.Check.err(), r.Result.err()); err == nil && r.Level == 0 {
		err = errors.New("the node named no block for a transaction")
	}
	return took, err
}

// readReceipts returns how many transactions of a batch were accepted, and
// unless all were, the reason for one refusal. Decoding every receipt would cost
// more than the node spends on it. Quotes within strings are escaped, so only a
// key can match.
func readReceipts(reply []byte, sent int) (accepted int, why error) {
	accepted = min(sent, bytes.Count(reply, []byte(`"code":0,`)))
	if accepted == sent {
		return accepted, nil
	}
	if _, rest, found := bytes.Cut(reply, []byte(`"error":`)); found {
		if refusal := new(client.Refusal); json.NewDecoder(bytes.NewReader(rest)).Decode(refusal) == nil {
			return accepted, refusal
		}
	}
	for part := range bytes.SplitSeq(reply, []byte(`"result":`)) {
		var check verdict
		if !bytes.HasPrefix(part, []byte(`{"code":0,`)) && json.NewDecoder(bytes.NewReader(part)).Decode(&check) == nil && check.Code != 0 {
			return accepted, check.err()
		}
	}
	return accepted, &client.UnreadableError{Answer: reply}
}

// A page sums up consecutive blocks.
type page struct{ latest, blocks, txs int64 }

// blocksAfter returns the first few blocks after a level that the node has.
func (n node) blocksAfter(ctx context.Context, level int64) (page, error) {
	const most = 20 // that a node returns. We ask for level too, since an empty range is an error
	r, err := call[struct {
		Latest int64 `json:"last_height,string"`
		Blocks []struct {
			Header struct {
				Level int64 `json:"height,string"`
			} `json:"header"`
			Txs int64 `json:"num_txs,string"`
		} `json:"block_metas"`
	}](ctx, n, "blockchain", client.Params{"minHeight": strconv.FormatInt(level, 10), "maxHeight": strconv.FormatInt(level+most-1, 10)})
	if err != nil {
		return page{}, err
	}
	p := page{latest: r.Latest}
	for _, block := range r.Blocks {
		if block.Header.Level > level {
			p.blocks, p.txs = p.blocks+1, p.txs+block.Txs
		}
	}
	if p.blocks > 0 && r.Blocks[0].Header.Level != level+p.blocks { // the newest comes first
		return page{}, fmt.Errorf("%s no longer has block %d: name first a node that keeps more blocks", n.URL, level+1)
	}
	return p, nil
}

// failedRounds sums the rounds that came before each level's deciding one, newest
// level first, for as long as the node has them and Timeout allows.
func (r *run) failedRounds(ctx context.Context, s span) (failed, checked int64) {
	ctx, cancel := context.WithTimeout(ctx, r.Timeout)
	defer cancel()
	for level := s.to.level; level > s.from.level; level-- {
		c, err := call[struct {
			Signed struct {
				Commit struct {
					Round int64 `json:"round"` // from 0
				} `json:"commit"`
			} `json:"signed_header"`
		}](ctx, r.nodes[0], "commit", client.Params{"height": strconv.FormatInt(level, 10)})
		if err != nil {
			break
		}
		failed, checked = failed+c.Signed.Commit.Round, checked+1
	}
	return failed, checked
}

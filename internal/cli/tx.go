package cli

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/rpc/client"
)

func txCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tx KEY=VALUE",
		Short: "Send a transaction and wait until it is final",
		Long: `Send a transaction, wait until it is final, and print its level.
The argument goes to the application as it is. The kv application splits it at the first =.`,
		Example: `  tenderbake tx greeting=hello
  tenderbake tx "motto=slow and steady" --node 127.0.0.1:26667 --json`,
		Args: arguments(1, 1),
		RunE: withClient(func(cmd *cobra.Command, node remoteNode, args []string) error {
			final, err := node.commit(cmd.Context(), []byte(args[0]))
			if err != nil {
				return err
			}
			return show(cmd, final, func(w io.Writer) { printf(w, "Final at level %d, with hash %s\n", final.Level, final.Hash) })
		}),
	}
	addClientFlags(cmd)
	return cmd
}

type finalTx struct {
	Level int64  `json:"level"`
	Hash  string `json:"hash"`
}

type txOutcome struct {
	Code uint32 `json:"code"`
	Log  string `json:"log"`
}

func (o txOutcome) String() string {
	if o.Log == "" {
		return fmt.Sprintf("code %d", o.Code)
	}
	return fmt.Sprintf("%s (code %d)", o.Log, o.Code)
}

// txAnswer is the result of broadcast_tx_commit, and of tx.
type txAnswer struct {
	Check  txOutcome `json:"check_tx"`
	Result txOutcome `json:"tx_result"`
	Level  int64     `json:"height,string"`
}

// commit sends a transaction and waits until it is final and has succeeded.
func (c remoteNode) commit(ctx context.Context, tx []byte) (finalTx, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	hash := sha256.Sum256(tx)
	answer, err := call[txAnswer](ctx, c, "broadcast_tx_commit", client.Params{"tx": base64.StdEncoding.EncodeToString(tx)})
	if mentions(err, "timed out") {
		answer, err = c.awaitTx(ctx, hash[:])
	}
	switch {
	case mentions(err, "already exists in cache"):
		return finalTx{}, errors.New("the transaction is already in the node's cache: the very same bytes are waiting or were committed lately, " +
			"and a transaction is committed only once. To send it again, change any byte of it")
	case mentions(err, "mempool is full"):
		return finalTx{}, fmt.Errorf("%w: try again once it has drained", err)
	case errors.Is(err, context.DeadlineExceeded):
		return finalTx{}, fmt.Errorf("transaction %X was not seen to be final in time, though it may yet be: `tenderbake status` says whether the chain is moving", hash)
	case err != nil:
		return finalTx{}, err
	case answer.Check.Code != 0:
		return finalTx{}, fmt.Errorf("the application refused the transaction: %v", answer.Check)
	case answer.Result.Code != 0:
		return finalTx{}, fmt.Errorf("the transaction is in the block of level %d, but failed there: %v", answer.Level, answer.Result)
	}
	return finalTx{answer.Level, fmt.Sprintf("%X", hash)}, nil
}

// awaitTx goes on waiting after the node has given up, by asking its index. A failure
// that is there at once is from an earlier time that these bytes were sent: the node
// has only just said that they are in no block yet.
func (c remoteNode) awaitTx(ctx context.Context, hash []byte) (txAnswer, error) {
	const interval = 250 * time.Millisecond
	var failedEarlierAt int64
	for first := true; ; first = false {
		answer, err := call[txAnswer](ctx, c, "tx", client.Params{"hash": base64.StdEncoding.EncodeToString(hash)})
		if first && err == nil && answer.Result.Code != 0 {
			failedEarlierAt = answer.Level
		}
		switch {
		case mentions(err, "disabled"):
			return answer, context.DeadlineExceeded
		case err == nil && answer.Level > failedEarlierAt, err != nil && !mentions(err, "not found"):
			return answer, err
		}
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return answer, c.explain(ctx.Err())
		}
	}
}

// mentions matches the text of a node's error, since all its errors have the same
// code.
func mentions(err error, text string) bool {
	refusal, ok := errors.AsType[*client.Refusal](err)
	return ok && strings.Contains(refusal.Error(), text)
}

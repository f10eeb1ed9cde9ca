package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

const (
	defaultNode = "127.0.0.1:26657"
	// maxAnswerBytes bounds an answer, and is above the largest block in JSON.
	maxAnswerBytes = 256 << 20
)

// client calls a node's JSON-RPC. CometBFT's own client cannot decode BLS keys,
// and drops the fields that only we have.
type client struct {
	url     *url.URL
	timeout time.Duration // of each call
}

// addClientFlags adds --node, --timeout and --json.
func addClientFlags(cmd *cobra.Command) {
	cmd.Flags().String("node", defaultNode, "The node's RPC `address`, also from TENDERBAKE_NODE.")
	cmd.Flags().Duration("timeout", 30*time.Second, "How long to wait for the node.")
	addJSONFlag(cmd)
}

func newClient(cmd *cobra.Command) (client, error) {
	address, err := parseNodeURL(flagOrVariable(cmd, "node", "TENDERBAKE_NODE"))
	if err != nil {
		return client{}, usagef("--node: %w", err)
	}
	timeout, _ := cmd.Flags().GetDuration("timeout") // addClientFlags added it
	if timeout <= 0 {
		return client{}, usagef("--timeout must be above 0")
	}
	return client{address, timeout}, nil
}

// withClient makes the RunE of a command that talks to a node.
func withClient(run func(cmd *cobra.Command, node client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		node, err := newClient(cmd)
		if err != nil {
			return err
		}
		return run(cmd, node, args)
	}
}

func parseNodeURL(address string) (*url.URL, error) {
	full := strings.TrimPrefix(address, "tcp://")
	if !strings.Contains(full, "://") {
		if _, _, err := net.SplitHostPort(strings.TrimSuffix(full, "/")); err == nil {
			full = "http://" + full
		}
	}
	parsed, err := url.Parse(full)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return nil, fmt.Errorf("%q is not HOST:PORT, or an http://, https:// or tcp:// address", address)
	}
	return parsed, nil
}

// rpcError is a node's refusal of a call.
type rpcError struct {
	Message string `json:"message"`
	Data    string `json:"data"`
}

func (e *rpcError) Error() string {
	if e.Data != "" {
		return e.Data
	}
	return e.Message
}

type params map[string]string

// call returns the result of one method.
func call[R any](ctx context.Context, node client, method string, args params) (result R, _ error) {
	if args == nil {
		args = params{}
	}
	request, err := json.Marshal(struct {
		Version string `json:"jsonrpc"`
		ID      int    `json:"id"`
		Method  string `json:"method"`
		Params  params `json:"params"`
	}{"2.0", 1, method, args})
	if err != nil {
		return result, err
	}
	body, status, err := node.fetch(ctx, http.MethodPost, request)
	if err != nil {
		return result, err
	}
	var answer struct {
		Result json.RawMessage `json:"result"`
		Error  *rpcError       `json:"error"`
	}
	switch err := json.Unmarshal(body, &answer); {
	case err != nil || answer.Result == nil && answer.Error == nil:
		return result, fmt.Errorf("%s does not answer as a node's RPC does (HTTP status %d): check --node", node.url.Redacted(), status)
	case answer.Error != nil:
		return result, answer.Error
	}
	if err := json.Unmarshal(answer.Result, &result); err != nil {
		return result, fmt.Errorf("cannot read the node's answer to %s: %w", method, err)
	}
	return result, nil
}

func (c client) fetch(ctx context.Context, method string, content []byte) (body []byte, status int, _ error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, c.url.String(), bytes.NewReader(content))
	if err != nil {
		return nil, 0, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, 0, c.explain(err)
	}
	defer func() { _ = response.Body.Close() }()
	if body, err = io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes+1)); err != nil {
		return nil, 0, c.explain(err)
	}
	if len(body) > maxAnswerBytes {
		return nil, 0, fmt.Errorf("the answer of %s is larger than %d MiB", c.url.Redacted(), maxAnswerBytes>>20)
	}
	return body, response.StatusCode, nil
}

func (c client) explain(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("no node is listening at %s: start one with `tenderbake devnet`, or give its RPC address", c.url.Host)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("%s did not answer within %v: %w", c.url.Host, c.timeout, context.DeadlineExceeded)
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted")
	}
	return fmt.Errorf("cannot talk to %s (%w): is that a node's RPC address, and not its address for peers?", c.url.Host, err)
}

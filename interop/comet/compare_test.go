package comet

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	"github.com/cometbft/cometbft/types"
	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

// An engine is one side of the comparison: a validator with one peer.
type engine struct {
	*rig.Node
	socket *websocket.Conn
	fill   *strings.Replacer
}

func startEngine(t *testing.T, program string) *engine {
	n, peer := newPair(t)
	n.Configure(rig.Settings{"consensus.timeout_commit": `"200ms"`})
	n.StartWith(program)
	peer.StartWith(program)
	peer.AwaitHeight(t, 2)
	tx := types.Tx("name=ada")
	height := commit(t, n, tx)
	n.AwaitHeight(t, height+2)
	block := n.Block(t, height).Hash()
	evidence := try(cmtjson.Marshal(n.DoubleSign(t, n.Signer().Key.PrivKey, height))).ok(t)
	return &engine{Node: n, fill: strings.NewReplacer(
		"$HEIGHT", strconv.FormatInt(height, 10), "$EVIDENCE", string(evidence),
		"$BLOCK64", base64.StdEncoding.EncodeToString(block), "$BLOCK", block.String(),
		"$TX64", base64.StdEncoding.EncodeToString(tx.Hash()), "$TX", fmt.Sprintf("%X", tx.Hash()),
	)}
}

func dialSocket(t *testing.T, n *rig.Node) *websocket.Conn {
	socket, response, err := websocket.DefaultDialer.DialContext(t.Context(), "ws://"+n.RPC+"/websocket", nil)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	t.Cleanup(func() { _ = socket.Close() }) // the node may have hung up
	return socket
}

func receive(t *testing.T, socket *websocket.Conn) shape {
	require.NoError(t, socket.SetReadDeadline(time.Now().Add(rig.Patience)))
	_, answer, err := socket.ReadMessage()
	require.NoError(t, err)
	return shapeOf(answer)
}

func exchange(t *testing.T, socket *websocket.Conn, message string) shape {
	require.NoError(t, socket.WriteMessage(websocket.TextMessage, []byte(message)))
	return receive(t, socket)
}

func (e *engine) ask(t *testing.T, c call) shape {
	var url, body string
	switch c.transport {
	case "WS":
		if e.socket == nil { // no sooner, as nothing here answers pings
			e.socket = dialSocket(t, e.Node)
		}
		return exchange(t, e.socket, c.message())
	case "GET":
		url = e.fill.Replace(c.text)
	default:
		body = e.fill.Replace(c.message())
	}
	request := try(http.NewRequestWithContext(t.Context(), c.transport, e.URL()+url, strings.NewReader(body))).ok(t)
	response, err := (&http.Client{Timeout: rig.Patience}).Do(request)
	require.NoError(t, err)
	defer func() { require.NoError(t, response.Body.Close()) }()
	s := shapeOf(try(io.ReadAll(response.Body)).ok(t))
	s["HTTP status"] = strconv.Itoa(response.StatusCode)
	return s
}

// event returns an event of a kind. If it needs a transaction, that sets the validator's power.
func (e *engine) event(t *testing.T, kind string, power int64) shape {
	socket, query := dialSocket(t, e.Node), "tm.event='"+kind+"'"
	if kind == "NewBlock" || kind == "NewBlockEvents" {
		query += " AND begin_event.foo=100" // the application's events differ by height
	}
	require.Contains(t, exchange(t, socket, call{text: fmt.Sprintf(`subscribe {"query":%q}`, query)}.message()), "body.result")
	if kind == "Tx" || kind == "ValidatorSetUpdates" {
		commit(t, e.Node, kvstore.MakeValSetChangeTx(abci.Ed25519ValidatorUpdate(e.Signer().Key.PubKey.Bytes(), power).PubKey, power))
	}
	return receive(t, socket)
}

// The page's table must be exactly the differences that are found.
func TestAnswersHaveCometBFTsShapes(t *testing.T) {
	theirs, ours := startEngine(t, "cometbft"), startEngine(t, "tenderbake")
	var found []difference
	where := map[difference][]string{}
	note := func(name string, a, b shape) {
		for _, d := range compare(a, b) {
			if d.path == "body.error.data" {
				d.theirs, d.ours = "its words", "other words"
			}
			if where[d] == nil {
				found = append(found, d)
			}
			where[d] = append(where[d], name)
		}
	}
	for i, kind := range events {
		power := int64(100 + i)
		note("event `"+kind+"`", theirs.event(t, kind, power), ours.event(t, kind, power))
	}
	all := slices.Concat(calls...)
	for _, c := range all {
		note(c.transport+" `"+c.text+"`", theirs.ask(t, c), ours.ask(t, c))
	}

	table := fmt.Sprintf("Of %d calls and %d events, these differ:\n\n| Call | Where | CometBFT | Tenderbake |\n|---|---|---|---|\n", len(all), len(events))
	for _, d := range found {
		table += fmt.Sprintf("| %s | `%s` | %s | %s |\n",
			strings.Join(where[d], ", "), strings.TrimPrefix(d.path, "body."), cmp.Or(d.theirs, "absent"), cmp.Or(d.ours, "absent"))
	}
	if rig.Rewriting() {
		rig.Rewrite(t, "shapes", table)
	}
	require.Equal(t, rig.Section(t, "shapes"), table, "mend the answer, or run `interop/run page`")
}

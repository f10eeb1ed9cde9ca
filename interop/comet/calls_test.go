package comet

import (
	"fmt"
	"strings"
)

// A call is sent to both engines. In its text, $HEIGHT, $BLOCK and $TX stand for
// a block with a transaction and for their hashes in hex. $BLOCK64 and $TX64 are
// in base64, and $EVIDENCE is a double vote.
type call struct {
	// transport is GET, POST or WS.
	transport, text string
}

func gets(paths ...string) (list []call) {
	for _, path := range paths {
		list = append(list, call{"GET", "/" + path})
	}
	return list
}

// messages takes "method params", or a whole message if it starts with no letter.
func messages(transport string, texts ...string) (list []call) {
	for _, text := range texts {
		list = append(list, call{transport, text})
	}
	return list
}

func (c call) message() string {
	method, params, _ := strings.Cut(c.text, " ")
	if method[0] < 'a' || method[0] > 'z' {
		return c.text
	}
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":%q,"params":%s}`, method, params)
}

var calls = [][]call{
	gets(
		"health", "status", "net_info", "genesis", "genesis_chunked?chunk=0", "abci_info",
		"blockchain?minHeight=$HEIGHT&maxHeight=$HEIGHT", "block?height=$HEIGHT", "block?height=1", "block_by_hash?hash=0x$BLOCK",
		"block_results?height=$HEIGHT", "block_results?height=1", "header", "header?height=$HEIGHT", "header_by_hash?hash=0x$BLOCK",
		"commit", "commit?height=$HEIGHT", "validators", "validators?height=$HEIGHT&page=1&per_page=1", "consensus_params",
		"tx?hash=0x$TX", "tx?hash=0x$TX&prove=true", `tx_search?query="app.key='name'"&prove=true`, `tx_search?query="tx.hash='$TX'"`,
		`tx_search?query="tx.height=$HEIGHT"&order_by="desc"&per_page=1000`, `tx_search?query="app.key='nobody'"`,
		`tx_search?query="app.noindex_key='index%20is%20working'"`, `tx_search?query="app.key%20CONTAINS%20'name'"`,
		`tx_search?query="app.key%20EXISTS"`,
		`block_search?query="block.height=$HEIGHT"`, `block_search?query="block.height=999999"`,
		"unconfirmed_txs", "unconfirmed_txs?limit=0", "num_unconfirmed_txs", `check_tx?tx="a=b"`, `check_tx?tx="malformed"`,
		`abci_query?data="name"`, `abci_query?data=0x00&path="/none"&height=1&prove=true`,
	),
	gets( // wrong ones
		"nothing", "consensus_state", "dump_consensus_state", "dial_seeds", `subscribe?query="tm.event='Tx'"`,
		"genesis_chunked?chunk=9", "genesis_chunked?chunk=-1", "blockchain?minHeight=3&maxHeight=2", "blockchain?minHeight=-1",
		"block?height=0", "block?height=-1", "block?height=999999", "block?height=abc", "block?height=1.5", "block?height=1&other=1",
		"block_by_hash?hash=0x00", "block_by_hash", "block_by_hash?hash=0xZZ", "block_results?height=999999", "header?height=999999",
		"header_by_hash?hash=0x00", "commit?height=999999", "validators?height=999999", "validators?page=2", "validators?page=0",
		"validators?per_page=-1", "consensus_params?height=0", "consensus_params?height=999999",
		"tx?hash=0x00", "tx", "tx?hash=0x$TX&prove=maybe", "tx_search", `tx_search?query="=="`, `tx_search?query="tx.height>0"&page=9`,
		`tx_search?query="tx.height>0"&order_by="up"`, `tx_search?query=tx.height>0`, `block_search?query="=="`,
		`block_search?query="block.height>0"&order_by="up"`, `block_search?query="block.height=1"&page=9`,
		"broadcast_evidence", `broadcast_tx_sync?tx=a`,
	),
	messages("POST",
		`block {"height":"$HEIGHT"}`, `block {"height":$HEIGHT}`, `block ["$HEIGHT"]`, `header {"height":null}`, `status null`,
		`block_by_hash {"hash":"$BLOCK64"}`, `header_by_hash {"hash":"$BLOCK"}`, `tx {"hash":"$TX64","prove":true}`,
		`abci_query {"data":"6E616D65"}`,
		`{"jsonrpc":"2.0","id":"text","method":"health"}`, `{"jsonrpc":"2.0","method":"health"}`, `{"id":1,"method":"health"}`,
		`[{"jsonrpc":"2.0","id":1,"method":"health"}]`, `[{"jsonrpc":"2.0","id":1,"method":"health"},{"jsonrpc":"2.0","id":2,"method":"nothing"}]`,
		// wrong ones
		`nothing {}`, `block ["1","2"]`, `block {"height":true}`, `block 7`, `tx {"hash":"!"}`, `abci_query {"data":"xyz"}`,
		`subscribe {"query":"tm.event='Tx'"}`, `broadcast_evidence {"evidence":{"type":"none","value":{}}}`,
		`{`, `[]`, `{"jsonrpc":"2.0","id":{},"method":"health"}`,
	),
	messages("WS",
		`health {}`, `subscribe {"query":"tm.event='None'"}`, `subscribe {"query":"tm.event='None'"}`, `unsubscribe {"query":"tm.event='None'"}`,
		`subscribe {"query":"tm.event='Other'"}`, `unsubscribe_all {}`,
		// wrong ones
		`unsubscribe {"query":"tm.event='None'"}`, `unsubscribe_all {}`, `subscribe {"query":"=="}`, `nothing {}`, `{`,
	),
	// These change the chain, so they come last.
	gets(
		`broadcast_tx_commit?tx="c=1"`, `broadcast_tx_commit?tx="c=1"`, `broadcast_tx_commit?tx="malformed1"`,
		`broadcast_tx_sync?tx="s=1"`, `broadcast_tx_sync?tx="s=1"`, `broadcast_tx_sync?tx="malformed2"`, `broadcast_tx_sync`,
		`broadcast_tx_async?tx="a=1"`, `broadcast_tx_async?tx="a=1"`, `broadcast_tx_async?tx="malformed3"`,
	),
	messages("POST", `broadcast_evidence {"evidence":$EVIDENCE}`),
}

// events are the kinds of which one event each is compared.
var events = []string{"NewBlock", "NewBlockHeader", "NewBlockEvents", "Tx", "ValidatorSetUpdates"}

package rpc

import "context"

// method is a route. Its run appends a result to the exchange's response.
type method struct {
	name   string
	kind   kind
	params []param
	run    func(*exchange, context.Context, *call) error
}

// kind says what an exchange must do around a method.
type kind uint8

const (
	light       kind = iota
	readsBlocks      // it may use megabytes, so only a few run at once
	broadcasts       // its transaction is submitted beforehand
	subscribes       // it needs a WebSocket
)

var (
	broadcastAsync  = &method{"broadcast_tx_async", broadcasts, []param{txParam}, (*exchange).broadcastTx}
	broadcastSync   = &method{"broadcast_tx_sync", broadcasts, []param{txParam}, (*exchange).broadcastTx}
	broadcastCommit = &method{"broadcast_tx_commit", broadcasts, []param{txParam}, (*exchange).broadcastTxCommit}
)

var methods = []*method{
	{"health", light, nil, (*exchange).health},
	{"status", light, nil, (*exchange).status},
	{"net_info", light, nil, (*exchange).netInfo},
	{"genesis", readsBlocks, nil, (*exchange).wholeGenesis},
	{"genesis_chunked", readsBlocks, []param{chunkParam}, (*exchange).genesisChunked},

	{"blockchain", light, []param{minHeightParam, maxHeightParam}, (*exchange).blockchain},
	{"block", readsBlocks, []param{heightParam}, (*exchange).block},
	{"block_by_hash", readsBlocks, []param{hashParam}, (*exchange).blockByHash},
	{"block_results", readsBlocks, []param{heightParam}, (*exchange).blockResults},
	{"header", light, []param{heightParam}, (*exchange).header},
	{"header_by_hash", light, []param{hexHashParam}, (*exchange).headerByHash},
	{"commit", light, []param{heightParam}, (*exchange).commit},
	{"validators", light, []param{heightParam, pageParam, perPageParam}, (*exchange).validators},
	{"consensus_params", light, []param{heightParam}, (*exchange).consensusParams},

	{"tx", readsBlocks, []param{hashParam, proveParam}, (*exchange).tx},
	{"tx_search", readsBlocks, []param{queryParam, proveParam, pageParam, perPageParam, orderByParam}, (*exchange).txSearch},
	{"block_search", readsBlocks, []param{queryParam, pageParam, perPageParam, orderByParam}, (*exchange).blockSearch},

	broadcastAsync,
	broadcastSync,
	broadcastCommit,
	{"unconfirmed_txs", readsBlocks, []param{limitParam}, (*exchange).unconfirmedTxs},
	{"num_unconfirmed_txs", light, nil, (*exchange).numUnconfirmedTxs},
	{"broadcast_evidence", light, []param{evidenceParam}, (*exchange).broadcastEvidence},

	{"check_tx", light, []param{txParam}, (*exchange).checkTx},
	{"abci_query", light, []param{pathParam, dataParam, heightParam, proveParam}, (*exchange).abciQuery},
	{"abci_info", light, nil, (*exchange).abciInfo},

	{"subscribe", subscribes, []param{queryParam}, (*exchange).subscribe},
	{"unsubscribe", subscribes, []param{queryParam}, (*exchange).unsubscribe},
	{"unsubscribe_all", subscribes, nil, (*exchange).unsubscribeAll},
}

var methodNamed = func() map[string]*method {
	named := make(map[string]*method, len(methods))
	for _, m := range methods {
		named[m.name] = m
	}
	return named
}()

func (m *method) paramNames() []string {
	names := make([]string, len(m.params))
	for i, p := range m.params {
		names[i] = p.name
	}
	return names
}

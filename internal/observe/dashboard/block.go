package dashboard

// This file serves one block, when someone opens it.

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// An opened block shows this many transactions, and this much of each.
const (
	maxOpenedTxs   = 100
	maxOpenedBytes = 512
)

// Store is the part of a node's store that holds committed blocks.
type Store interface {
	Value(consensus.Level) (*chain.Value, error)
	Result(consensus.Level) (*abci.ResponseFinalizeBlock, error)
}

type openedBlock struct {
	Hash    string    `json:"hash"`
	Time    time.Time `json:"time"`
	Author  string    `json:"author"`
	TxCount int       `json:"tx_count"`
	Txs     []tx      `json:"txs"`
}

func (d *Dashboard) serveBlock(w http.ResponseWriter, r *http.Request) {
	level, err := strconv.ParseInt(r.PathValue("level"), 10, 64)
	if err != nil {
		http.Error(w, "A level is a whole number.", http.StatusBadRequest)
		return
	}
	select {
	case d.reading <- struct{}{}:
	case <-r.Context().Done():
		return
	}
	opened, err := d.open(consensus.Level(level))
	<-d.reading
	if err != nil {
		http.Error(w, fmt.Sprintf("This node cannot show level %d: %v.", level, err), http.StatusNotFound)
		return
	}
	encoded, _ := json.Marshal(opened) // the chain has checked its time
	respond(w, encoded)
}

func (d *Dashboard) open(level consensus.Level) (*openedBlock, error) {
	value, err := d.config.Store.Value(level)
	if err != nil {
		return nil, err
	}
	result, err := d.config.Store.Result(level)
	if err != nil {
		return nil, err
	}
	hash, txs := value.Hash(), value.Txs.List
	opened := &openedBlock{
		Hash: fmt.Sprintf("%X", hash[:]), Time: value.Header.Time, Author: nameOf(d.config.Report(), value.Author()), TxCount: len(txs),
	}
	for i, bytes := range txs[:min(len(txs), maxOpenedTxs)] {
		text := readable(bytes[:min(len(bytes), maxOpenedBytes)], len(bytes))
		opened.Txs = append(opened.Txs, tx{level, text, len(bytes), result.TxResults[i].GetCode()})
	}
	return opened, nil
}

package kv

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtcrypto "github.com/cometbft/cometbft/proto/tendermint/crypto"
	cmttypes "github.com/cometbft/cometbft/types"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// rules are the parameters that genesis fixes permanently.
type rules struct {
	ChainID string `json:"chain_id"`
	KeyType string `json:"key_type"` // of bakers, as ABCI names it
	Delay   int64  `json:"delay"`
	// Evidence expires when it is older than both of these.
	MaxAgeLevels int64         `json:"max_age_levels"`
	MaxAge       time.Duration `json:"max_age"`

	scheme  sig.Scheme
	keySize int // of the encoding in which a baker's own node names its key
}

var schemeNames = map[string]string{
	cmttypes.ABCIPubKeyTypeEd25519:  sig.NameEd25519,
	cmttypes.ABCIPubKeyTypeBls12381: sig.NameBLS,
}

func newRules(req *abci.RequestInitChain, opts Options) (*rules, error) {
	params := req.ConsensusParams
	if params.GetEvidence() == nil || params.GetValidator() == nil {
		return nil, errors.New("consensus_params lacks evidence or validator")
	}
	r := &rules{
		ChainID:      req.ChainId,
		Delay:        opts.CommitteeDelay,
		MaxAgeLevels: params.Evidence.MaxAgeNumBlocks,
		MaxAge:       params.Evidence.MaxAgeDuration,
	}
	for _, r.KeyType = range params.Validator.PubKeyTypes {
		if schemeNames[r.KeyType] != "" && (len(req.Validators) == 0 || r.unwrap(req.Validators[0].PubKey) != nil) {
			return r, r.chooseScheme(opts.BakerScheme)
		}
	}
	return nil, fmt.Errorf("pub_key_types is %q: it must name the validators' key type, one of %q",
		params.Validator.PubKeyTypes, slices.Sorted(maps.Keys(schemeNames)))
}

func (r *rules) chooseScheme(override sig.Scheme) (err error) {
	r.scheme = override
	if override == nil {
		if r.scheme, err = sig.ByName(schemeNames[r.KeyType]); err != nil {
			return err
		}
	}
	r.keySize = len(r.scheme.KeyFromSeed([32]byte{1}).Public().Bytes())
	return nil
}

func (r *rules) wrap(key []byte) cmtcrypto.PublicKey {
	return chain.CometKey(schemeNames[r.KeyType], key)
}

// unwrap returns nil for a key of another type than the chain's.
func (r *rules) unwrap(key cmtcrypto.PublicKey) []byte {
	encoded, _ := chain.KeyBytes(schemeNames[r.KeyType], key)
	return encoded
}

// updates returns the net change from one list of bakers to the next, in the
// order of their addresses, which is that of both lists.
func (r *rules) updates(before, after []Baker) []abci.ValidatorUpdate {
	var updates []abci.ValidatorUpdate
	add := func(key []byte, power Amount) {
		updates = append(updates, abci.ValidatorUpdate{PubKey: r.wrap(key), Power: int64(power)})
	}
	for len(before) > 0 || len(after) > 0 {
		switch {
		case len(after) == 0 || len(before) > 0 && before[0].Address.compare(after[0].Address) < 0:
			add(before[0].Key, 0)
			before = before[1:]
		case len(before) == 0 || before[0].Address != after[0].Address:
			add(after[0].Key, after[0].Stake)
			after = after[1:]
		default:
			if before[0].Stake != after[0].Stake {
				add(after[0].Key, after[0].Stake)
			}
			before, after = before[1:], after[1:]
		}
	}
	return updates
}

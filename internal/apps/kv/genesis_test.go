package kv

import (
	"encoding/base64"
	"fmt"
	"math"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

func initChain(t require.TestingT, req *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	app, err := Open(disk.NewMemory(), Options{})
	require.NoError(t, err)
	return app.InitChain(ctx, req)
}

var handWritten = fmt.Sprintf(`{"accounts": [{"address": "%x", "balance": 5, "delegations": [{"pub_key": %q, "amount": "7"}]}]}`,
	[]byte(accountKey(alice.Address())[1:]), base64.StdEncoding.EncodeToString(bakerA))

func TestPowerThatNoAccountDelegatedIsNobodys(t *testing.T) {
	for _, none := range []string{"", "null", `""`, "{}"} {
		require.Equal(t, Amount(10), start(t, initRequest(none, update(bakerA, 10)), Options{}).bakers().Total)
	}
	n := start(t, initRequest(handWritten, update(bakerA, 10)), Options{})
	require.Equal(t, Amount(5), n.account(alice.Address()).Balance)
	require.Equal(t, []abci.ValidatorUpdate{update(bakerA, 3)}, n.block(alice.Undelegate(0, bakerA, 7)).ValidatorUpdates)
}

func TestDelegationsMakeTheCommitteeOfAGenesisWithoutOne(t *testing.T) {
	res, err := initChain(t, initRequest(handWritten))
	require.NoError(t, err)
	require.Equal(t, []abci.ValidatorUpdate{update(bakerA, 7)}, res.Validators)
}

func TestBadGenesisIsRefusedWithItsCause(t *testing.T) {
	one := update(bakerA, 10)
	account := func(balance Amount, d ...GenesisDelegation) GenesisAccount {
		return GenesisAccount{alice.Address(), balance, d}
	}
	noParams, otherKeys := funded(), funded()
	noParams.ConsensusParams = nil
	otherKeys.ConsensusParams.Validator.PubKeyTypes = []string{"secp256k1"}
	for reason, req := range map[string]*abci.RequestInitChain{
		`unknown field "acounts"`:         initRequest(`{"acounts": []}`, one),
		"text after its end":              initRequest(`{} {}`, one),
		"-1 is not an amount":             initRequest(`{"accounts": [{"balance": -1}]}`, one),
		"1.5 is not an amount":            initRequest(`{"accounts": [{"balance": 1.5}]}`, one),
		`"bob" is not an address`:         initRequest(`{"accounts": [{"address": "bob"}]}`, one),
		"[0]: the address is missing":     initRequest(`{"accounts": [{}]}`, one),
		"accounts[1]: account":            initRequest(appState(account(1), account(2)), one),
		"delegations[0]: the amount":      initRequest(appState(account(1, GenesisDelegation{bakerA, 0})), one),
		"delegations[0]: pub_key":         initRequest(appState(account(1, GenesisDelegation{bakerA[1:], 1})), one),
		"power is 10, but app_state":      initRequest(appState(account(1, GenesisDelegation{bakerA, 11})), one),
		"not among the validators":        initRequest(appState(account(1, GenesisDelegation{bakerB, 1})), one),
		"all stake adds up to more":       initRequest(appState(account(math.MaxInt64)), one),
		"the bakers' stake adds up":       initRequest("", one, update(bakerB, int64(maxPower))),
		"is listed twice":                 initRequest("", one, one),
		"there is no baker":               initRequest(""),
		"consensus_params lacks":          noParams,
		`pub_key_types is ["secp256k1"]:`: otherKeys,
	} {
		_, err := initChain(t, req)
		require.ErrorContains(t, err, reason)
	}
}

func FuzzGenesis(f *testing.F) {
	f.Add(handWritten)
	f.Add(string(funded().AppStateBytes))
	f.Fuzz(func(t *testing.T, appState string) {
		if res, err := initChain(t, initRequest(appState)); err == nil {
			require.NotEmpty(t, res.Validators)
			for _, v := range res.Validators {
				require.Positive(t, v.Power)
			}
		}
	})
}

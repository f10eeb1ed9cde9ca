package main

import (
	"encoding/json"
	"errors"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	dbm "github.com/cosmos/cosmos-db"

	"cosmossdk.io/depinject"
	"cosmossdk.io/log/v2"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/server"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/cosmos/cosmos-sdk/testutil/configurator"
	"github.com/cosmos/cosmos-sdk/types/module"
	_ "github.com/cosmos/cosmos-sdk/x/auth" // each of these registers its module
	_ "github.com/cosmos/cosmos-sdk/x/auth/tx/config"
	_ "github.com/cosmos/cosmos-sdk/x/bank"
	_ "github.com/cosmos/cosmos-sdk/x/consensus"
	_ "github.com/cosmos/cosmos-sdk/x/distribution"
	_ "github.com/cosmos/cosmos-sdk/x/evidence"
	"github.com/cosmos/cosmos-sdk/x/genutil"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	_ "github.com/cosmos/cosmos-sdk/x/slashing"
	"github.com/cosmos/cosmos-sdk/x/staking"
	stakingkeeper "github.com/cosmos/cosmos-sdk/x/staking/keeper"
)

// flagOptimistic makes the application execute a proposal before it is decided.
const flagOptimistic = "optimistic"

// wire fills the outputs from the chain's modules.
func wire(logger log.Logger, outputs ...any) error {
	modules := configurator.NewAppConfig(
		configurator.AuthModule(),
		configurator.BankModule(),
		configurator.ConsensusModule(),
		configurator.DistributionModule(),
		configurator.EvidenceModule(),
		configurator.GenutilModule(),
		configurator.SlashingModule(),
		configurator.StakingModule(),
		configurator.TxModule(),
	)
	gentxs := genutil.NewAppModuleBasic(genutiltypes.DefaultMessageValidator)
	given := depinject.Supply(logger, map[string]module.AppModuleBasic{gentxs.Name(): gentxs})
	return depinject.Inject(depinject.Configs(modules, given), outputs...)
}

type chain struct {
	*runtime.App
	codec   codec.Codec
	staking *stakingkeeper.Keeper
}

func openChain(logger log.Logger, db dbm.DB, settings servertypes.AppOptions) (chain, error) {
	var c chain
	var builder *runtime.AppBuilder
	if err := wire(logger, &builder, &c.codec, &c.staking); err != nil {
		return c, err
	}
	options := server.DefaultBaseappOptions(settings)
	if on, _ := settings.Get(flagOptimistic).(bool); on {
		options = append(options, baseapp.SetOptimisticExecution())
	}
	c.App = builder.Build(db, options...)
	return c, c.Load(true)
}

// serve panics on an error, as the SDK gives it no way to return one.
func serve(logger log.Logger, db dbm.DB, settings servertypes.AppOptions) servertypes.Application {
	c, err := openChain(logger, db, settings)
	if err != nil {
		panic(err)
	}
	return c.App
}

// export returns the last committed state, as the genesis of the next height.
func export(logger log.Logger, db dbm.DB, height int64, fromZero bool, _ []string, settings servertypes.AppOptions, modules []string,
) (exported servertypes.ExportedApp, err error) {
	if height != -1 || fromZero {
		return exported, errors.New("only the latest height can be exported, and it cannot be reset to zero")
	}
	c, err := openChain(logger, db, settings)
	if err != nil {
		return exported, err
	}
	ctx := c.NewContextLegacy(true, cmtproto.Header{Height: c.LastBlockHeight()})
	state, err := c.ModuleManager.ExportGenesisForModules(ctx, c.codec, modules)
	if err != nil {
		return exported, err
	}
	if exported.AppState, err = json.Marshal(state); err != nil {
		return exported, err
	}
	exported.Height, exported.ConsensusParams = c.LastBlockHeight()+1, c.GetConsensusParams(ctx)
	exported.Validators, err = staking.WriteValidators(ctx, c.staking)
	return exported, err
}

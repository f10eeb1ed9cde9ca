package node

import (
	"cmp"
	"context"
	"log/slog"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
)

// In the first release, an application method with one of these names acted as the
// Config field of the same meaning. Programs that rely on that must keep working.
type (
	hasPersist    interface{ Persist(sync bool) error }
	hasStateless  interface{ Stateless() }
	hasConcurrent interface{ Concurrent() }
)

// appOptions returns what the program has opted in to.
func (c Config) appOptions() (options []appconn.Option) {
	if c.AppConcurrent {
		options = append(options, appconn.Concurrent())
	}
	if c.AppStateless {
		options = append(options, appconn.Stateless())
	}
	if c.AppPersist != nil {
		options = append(options, appconn.PersistWith(c.AppPersist))
	}
	return options
}

// warnOfMissingOptions names each field that App has a method for, and that is not set.
func (c Config) warnOfMissingOptions() {
	log := cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if _, has := c.App.(hasConcurrent); has && !c.AppConcurrent {
		log.Warn("the application has a Concurrent method, but gets one call at a time: " +
			"set node.Config.AppConcurrent if it does its own locking")
	}
	if _, has := c.App.(hasStateless); has && !c.AppStateless {
		log.Warn("the application has a Stateless method, but the chain is replayed to it at each start: " +
			"set node.Config.AppStateless if it keeps no state")
	}
	if _, has := c.App.(hasPersist); has && c.AppPersist == nil {
		log.Warn("the application has a Persist method, which is called after each Commit so that nothing is lost, " +
			"at the cost of two syncs a block: set node.Config.AppPersist to it if Commit changes only memory")
	}
}

// application returns App, made to write its state in Commit if it would
// otherwise wait for ever for a call to Persist.
func (c Config) application() abci.Application {
	if p, has := c.App.(hasPersist); has && c.AppPersist == nil {
		return persistOnCommit{c.App, p}
	}
	return c.App
}

// persistOnCommit is safe whether or not the application's own Commit writes,
// because the engine treats it as any other application.
type persistOnCommit struct {
	abci.Application
	hasPersist
}

func (a persistOnCommit) Commit(ctx context.Context, req *abci.RequestCommit) (*abci.ResponseCommit, error) {
	res, err := a.Application.Commit(ctx, req)
	if err != nil {
		return nil, err
	}
	return res, a.Persist(true)
}

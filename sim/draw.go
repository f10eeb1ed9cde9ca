package sim

import (
	"context"
	"fmt"
	"io"

	"github.com/tenderbake-go/tenderbake/internal/sim/timeline"
)

// Draw plays one seed as [Run] does, and writes it as a web page: a timeline with
// a lane for each node. The page shows command, if there is one, as the way to
// replay the run.
func Draw(ctx context.Context, o Options, page io.Writer, command string) (Result, error) {
	run, err := play(ctx, o, true)
	if err != nil {
		return Result{}, err
	}
	return resultOf(run), timeline.Write(page, run.World, timeline.Page{Title: fmt.Sprintf("Seed %d", o.Seed), Command: command})
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tenderbake-go/tenderbake/sim"
)

type simFlags struct {
	options      sim.Options
	seeds        int
	faults, html string
	bandwidth    bitRate
	// shaping holds the flags that a replay must repeat.
	shaping *pflag.FlagSet
}

func simCommand() *cobra.Command { return new(simFlags).command() }

func (f *simFlags) command() *cobra.Command {
	f.shaping = pflag.NewFlagSet("run", pflag.ContinueOnError)
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Check the protocol's claims on a simulated network with faults",
		Long: `Run the production code on a fake clock, network and disk, with faults drawn from a seed, and
check the protocol's claims. The same flags give the same run, bit for bit. The seed chooses
whatever no flag sets; with --faults none, the value in brackets applies instead. A violation
ends the sweep with status 1, and prints the command that replays it.`,
		Example: `  tenderbake sim --seeds 1000
  tenderbake sim --seed 7 --html run.html
  tenderbake sim --bakers 100 --faults none --votes collector --keys bls --delay 80ms --bandwidth 100Mbit`,
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	o, shaping, flags := &f.options, f.shaping, cmd.Flags()
	flags.SortFlags, shaping.SortFlags = false, false
	flags.Uint64Var(&o.Seed, "seed", 1, "The first `seed`.")
	flags.IntVar(&f.seeds, "seeds", 1, "How many seeds to run, on every core.")
	shaping.IntVar(&o.Bakers, "bakers", 0, "How many bakers there are at genesis (4).")
	shaping.IntVar(&o.Levels, "levels", 0, "How many levels each run decides, at least (10).")
	shaping.StringVar(&f.faults, "faults", "all", "Which faults to draw from: `none|all`.")
	shaping.StringVar(&o.Pace, "pace", "", "The chain's pace: `fast|clock` (fast).")
	shaping.StringVar(&o.Votes, "votes", "", "Where votes go: `broadcast|collector` (broadcast).")
	shaping.StringVar(&o.Keys, "keys", "", "The bakers' keys: `ed25519|bls` (ed25519).")
	shaping.DurationVar(&o.FirstRound, "first-round", 0, "How long a level's first round lasts (1s).")
	shaping.DurationVar(&o.Delay, "delay", 0, "How long a message takes over one link (10ms).")
	shaping.DurationVar(&o.Jitter, "jitter", 0, "How much longer it may take (0s).")
	shaping.Var(&f.bandwidth, "bandwidth", "What each node can send in a second, such as 100Mbit or 5MB (no limit).")
	flags.AddFlagSet(shaping)
	flags.StringVar(&f.html, "html", "", "Draw the run as a timeline, in this `file`.")
	addJSONFlag(cmd)
	return cmd
}

func (f *simFlags) check() error {
	f.options.NoFaults, f.options.Bandwidth = f.faults == "none", f.bandwidth.bytes
	for _, name := range []string{"bakers", "levels", "first-round", "delay"} {
		if flag := f.shaping.Lookup(name); flag.Changed && flag.Value.String() == flag.DefValue {
			return usagef("--%s must be above 0", name)
		}
	}
	switch err := f.options.Validate(); {
	case err != nil:
		return usageError{err}
	case f.faults != "none" && f.faults != "all":
		return usagef("--faults is %q: use none or all", f.faults)
	case f.seeds < 1:
		return usagef("--seeds must be above 0")
	case f.html != "" && f.seeds > 1:
		return usagef("--html draws one run: give its --seed, and leave out --seeds")
	}
	return nil
}

func (f *simFlags) run(cmd *cobra.Command) error {
	if err := f.check(); err != nil {
		return err
	}
	began := time.Now()
	result, err := f.play(cmd)
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("interrupted after %s without a violation", count(result.Seeds, "seed"))
	} else if err != nil {
		return err
	}
	return f.report(cmd, result, time.Since(began))
}

func (f *simFlags) report(cmd *cobra.Command, result sim.Result, took time.Duration) error {
	if err := show(cmd, result, func(w io.Writer) { f.print(w, result, took) }); err != nil || result.Violations == 0 {
		return err
	}
	failure := result.Failures[0]
	return fmt.Errorf("%v. Replay it with: %s", failure, f.replay(failure.Seed))
}

func (f *simFlags) play(cmd *cobra.Command) (sim.Result, error) {
	if f.html != "" {
		page, err := os.Create(f.html)
		if err != nil {
			return sim.Result{}, err
		}
		result, err := sim.Draw(cmd.Context(), f.options, page, f.replay(f.options.Seed))
		return result, errors.Join(err, page.Close())
	}
	if f.seeds > 1 { // small runs have so little live heap that the garbage collector would run constantly
		defer debug.SetGCPercent(debug.SetGCPercent(800))
	}
	progress := newMeter(cmd.ErrOrStderr(), "Simulating: run")
	defer progress.hideBar()
	return sim.Sweep(cmd.Context(), f.options, f.seeds, func(done int) { progress.show(int64(done), int64(f.seeds)) })
}

// replay returns the command that runs one seed of this sweep.
func (f *simFlags) replay(seed uint64) string {
	words := []string{fmt.Sprintf("tenderbake sim --seed %d", seed)}
	f.shaping.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			words = append(words, fmt.Sprintf("--%s=%s", flag.Name, shellWord(flag.Value.String())))
		}
	})
	return strings.Join(words, " ")
}

func (f *simFlags) print(w io.Writer, r sim.Result, took time.Duration) {
	if r.Violations == 0 {
		printf(w, "Every claim held in %s.\n", count(r.Seeds, "seed"))
	}
	if r.CutShort > 0 {
		printf(w, "Cut short\t%s, at a draw of seats that gave the faulty a third\n", count(r.CutShort, "run"))
	}
	printf(w, "Levels\t%d, none later than in round %d\n", r.Levels, r.WorstRound)
	printf(w, "Simulated time\t%.1f s, at %.0f times real time\n", r.SimulatedSeconds, r.SimulatedSeconds/took.Seconds())
	printf(w, "Messages\t%d, of %d bytes\n", r.Messages, r.Bytes)
	printf(w, "Before genesis\t%d, of %d bytes\n", r.SetupMessages, r.SetupBytes)
	printf(w, "Most buffered\t%d\n", r.MaxBuffered)
	printf(w, "Trace hash\t%d\n", r.TraceHash)
	if f.html != "" {
		printf(w, "Timeline\t%s\n", f.html)
	}
}

//go:build linux

// Command benchmarks runs Tenderbake and CometBFT in turns under "tenderbake
// bench", and writes the figures into docs/performance.md and the README. With
// -blocktime it times blocks under a slow application, for docs/evaluation.md.
// Start it with dev/benchmarks/run.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	cometVersion   = "v0.40.1"
	defaultRepeats = 3
	manualPage     = "docs/performance.md"
)

type options struct {
	rows            []row
	blockTime       bool
	repeats         int
	scale, load     float64
	only            string
	page, dir       string
	ours, cometbft  string // the programs
	commandLineUsed string
}

func main() {
	log.SetFlags(log.Ltime)
	o, err := parseOptions(os.Args[1:])
	if err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(2)
	}
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(1)
	}
}

func parseOptions(args []string) (o options, _ error) {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	flags := flag.NewFlagSet("dev/benchmarks/run", flag.ExitOnError)
	chosen := flags.String("rows", strings.Join(names, ","), "the rows to run")
	flags.BoolVar(&o.blockTime, "blocktime", false, "in place of the rows, time blocks against the application's cost, for "+evaluationPage)
	flags.StringVar(&o.only, "only", "", "run one engine: tenderbake, tuned or shipped")
	flags.IntVar(&o.repeats, "repeats", defaultRepeats, "how many times to run each row")
	flags.Float64Var(&o.scale, "scale", 1, "multiply the length of every measurement by this")
	flags.Float64Var(&o.load, "load", 1, "multiply each engine's transactions in flight by this")
	flags.StringVar(&o.page, "page", "", "the Markdown `file` to write into (default "+manualPage+", unless the run is cut short or its load changed)")
	flags.StringVar(&o.dir, "dir", "", "the `folder` for the nodes' data, on a real disk (default the temporary one)")
	flags.StringVar(&o.ours, "tenderbake", "", "the `program` to measure (default a build of this tree)")
	flags.StringVar(&o.cometbft, "cometbft", "", "the CometBFT `program` (default a build of "+cometVersion+")")
	_ = flags.Parse(args) // it exits on an error
	switch {
	case flags.NArg() > 0:
		return o, fmt.Errorf("unexpected argument %q: see -help", flags.Arg(0))
	case o.repeats < 1 || !(o.scale > 0) || !(o.load > 0):
		return o, errors.New("-repeats, -scale and -load must be above 0")
	case o.only != "" && !slices.Contains(engines, engine(o.only)):
		return o, fmt.Errorf("-only must be one of %v", engines)
	case o.blockTime && (*chosen != strings.Join(names, ",") || o.repeats != defaultRepeats || o.load != 1 || o.only == string(tuned)):
		return o, errors.New("-blocktime takes no -rows, -repeats or -load, and does not run the tuned engine")
	}
	wanted := strings.Split(*chosen, ",")
	for _, name := range wanted {
		if !slices.Contains(names, name) {
			return o, fmt.Errorf("there is no row %q: the rows are %s", name, strings.Join(names, ", "))
		}
	}
	o.rows = slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !slices.Contains(wanted, r.name) })
	if o.page == "" && len(o.rows) == len(rows) && o.only == "" && o.scale >= 1 && o.load == 1 && o.repeats >= defaultRepeats {
		o.page = manualPage
		if o.blockTime {
			o.page = evaluationPage
		}
	}
	o.commandLineUsed = "dev/benchmarks/run"
	flags.Visit(func(f *flag.Flag) {
		if f.Name == "blocktime" && o.blockTime {
			o.commandLineUsed += " -blocktime"
		} else if !slices.Contains([]string{"page", "blocktime", "dir", "tenderbake", "cometbft"}, f.Name) { // paths mean nothing to a reader
			o.commandLineUsed += fmt.Sprintf(" -%s %s", f.Name, f.Value)
		}
	})
	return o, nil
}

// A session is one run of this command.
type session struct {
	options
	work    string // a folder of its own
	samples samples
}

func run(o options) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if _, err := os.Stat(o.page); o.page != "" && err != nil {
		return err
	}
	s := &session{options: o, samples: samples{}}
	if s.work, err = os.MkdirTemp(o.dir, "tenderbake-bench"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(s.work) }()
	if s.work, err = filepath.Abs(s.work); err != nil {
		return err
	}
	if err := s.build(ctx); err != nil {
		return err
	}
	if o.blockTime {
		return s.runBlockTimes(ctx)
	}
	began := time.Now()
	failures := s.takeTurns(ctx)
	if ctx.Err() != nil {
		return errors.New("interrupted")
	}
	log.Printf("measured for %v", time.Since(began).Round(time.Second))
	return errors.Join(s.publish(ctx, failures), errors.Join(failures...))
}

// takeTurns goes on after a failed trial, so that one mishap does not cost the whole run.
func (s *session) takeTurns(ctx context.Context) (failures []error) {
	for repeat := 1; repeat <= s.repeats; repeat++ {
		for _, r := range s.rows {
			for _, e := range r.engines {
				if ctx.Err() != nil || s.only != "" && e != engine(s.only) {
					continue
				}
				log.Printf("repeat %d of %d: %s, %s", repeat, s.repeats, r.name, e.title())
				if err := r.run(ctx, &trial{session: s, engine: e, repeat: repeat}); err != nil {
					log.Print(err)
					failures = append(failures, fmt.Errorf("repeat %d of %s on %s: %w", repeat, r.name, e.title(), err))
				}
			}
		}
	}
	return failures
}

func (s *session) build(ctx context.Context) error {
	if s.ours == "" {
		log.Print("building Tenderbake")
		s.ours = filepath.Join(s.work, "tenderbake")
		if _, err := output(exec.CommandContext(ctx, "go", "build", "-o", s.ours, "./cmd/tenderbake")); err != nil {
			return err
		}
	}
	compared := slices.ContainsFunc(s.rows, func(r row) bool { return slices.Contains(r.engines, tuned) })
	if s.cometbft == "" && compared && s.only != string(ours) {
		log.Print("building CometBFT ", cometVersion)
		s.cometbft = filepath.Join(s.work, "cometbft")
		install := exec.CommandContext(ctx, "go", "install", "github.com/cometbft/cometbft/cmd/cometbft@"+cometVersion)
		install.Env = append(os.Environ(), "GOBIN="+s.work)
		if _, err := output(install); err != nil {
			return fmt.Errorf("%w\nor name a build with -cometbft", err)
		}
	}
	return nil
}

// output runs a command, and returns what it printed.
func output(cmd *exec.Cmd) (string, error) {
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", filepath.Base(cmd.Path), cmd.Args[1], err, tail(string(out)+stderr.String()))
	}
	return strings.TrimSpace(string(out)), nil
}

func tail(text string) string { return strings.TrimSpace(text[max(0, len(text)-1500):]) }

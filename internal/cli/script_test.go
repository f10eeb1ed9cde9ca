package cli

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"tenderbake": func() { os.Exit(Main()) }})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:   "testdata/script",
		Setup: setUpScript,
		Cmds:  map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "until": until, "capture": capture},
	})
}

// setUpScript finds free ports for five nodes, as $BASE, $P2P0, $RPC0, $P2P1, …
// and points the commands at the first of them.
func setUpScript(env *testscript.Env) error {
	base, err := freeBasePort(env.Defer)
	for i := range testNodes {
		env.Setenv("P2P"+strconv.Itoa(i), loopback(base+home.PortStride*i))
		env.Setenv("RPC"+strconv.Itoa(i), loopback(base+home.PortStride*i+1))
	}
	env.Setenv("BASE", strconv.Itoa(base))
	env.Setenv("TENDERBAKE_NODE", env.Getenv("RPC0"))
	env.Setenv("HOME", env.WorkDir)
	return err
}

const testNodes = 5

func loopback(port int) string { return fmt.Sprintf("127.0.0.1:%d", port) }

// freeBasePort holds the UDP port of the same number, which keeps other tests away.
func freeBasePort(cleanUp func(func())) (base int, err error) {
	for range 100 {
		base = 10000 + 100*rand.IntN(150) // below the ports that the system hands out
		var claim net.PacketConn
		if claim, err = new(net.ListenConfig).ListenPacket(context.Background(), "udp", loopback(base)); err != nil {
			continue
		}
		cleanUp(func() { _ = claim.Close() })
		if err = checkPorts(context.Background(), home.Testnet{Bakers: testNodes, BasePort: base}); err == nil {
			break
		}
	}
	return base, err
}

// exits STATUS ARGS… runs tenderbake and checks its exit status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	if err := ts.Exec("tenderbake", args[1:]...); err == nil || err.Error() != "exit status "+args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// until PATTERN ARGS… runs tenderbake until it succeeds and its output matches.
func until(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[0])
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(100 * time.Millisecond) {
		if ts.Exec("tenderbake", args[1:]...) == nil && pattern.MatchString(ts.ReadFile("stdout")) {
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("the output never matched %s", pattern)
		}
	}
}

// capture NAME PATTERN sets a variable to the pattern's group in the last output.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("the output does not match %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

package cluster

// This file runs the commands of a page of the docs, as its reader would.

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// defaultPort is the first of the ports that the docs name.
const defaultPort = 26656

var (
	shellBlock = regexp.MustCompile("(?ms)^```sh\n(.*?)^```$")
	portNumber = regexp.MustCompile(`\b2[67]\d\d\d\b`)
)

// wrapper stands for the program on PATH, and moves its default ports. The
// page's own flags come later, and so win.
const wrapper = `#!/bin/sh
export TENDERBAKE_NODE="${TENDERBAKE_NODE:-127.0.0.1:%[3]d}"
command=$1
case $command in
devnet | testnet) shift; set -- "$command" --base-port %[2]d "$@" ;;
init) shift; set -- "$command" --p2p-listen 127.0.0.1:%[2]d --rpc-listen 127.0.0.1:%[3]d "$@" ;;
esac
exec %[1]q "$@"
`

// Service describes commands that run until they are interrupted.
type Service struct {
	Command *regexp.Regexp
	// Ready matches what such a command has printed once it can be used.
	Ready *regexp.Regexp
}

// Step is a command of a page, as it was run.
type Step struct {
	Command string
	log     string
}

// Output returns all that the command has printed so far, on both streams.
func (s Step) Output() string { return ReadLog(s.log) }

// Page runs the blocks of a Markdown page that are marked "sh", in one bash,
// with the program on PATH. Change its fields before Run.
type Page struct {
	// Dir is the empty folder in which the commands begin, and Home is their HOME.
	Dir, Home string
	// Env adds NAME=VALUE to the commands' environment.
	Env []string
	// Commands are those of the page, in order, with their ports moved.
	Commands []string
	// Services run in the background, as if in another terminal, until the test ends.
	Services []Service
	// After, if set, is called after each command.
	After func(Step)

	t        testing.TB
	basePort int
	scratch  string
	steps    []Step
	stdin    io.Writer
	statuses *bufio.Scanner
}

// ReadPage reads a page, whose path starts at the test's folder. It runs nothing.
func ReadPage(t testing.TB, path string) *Page {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	p := &Page{t: t, Dir: t.TempDir(), Home: t.TempDir(), scratch: t.TempDir(), basePort: Ports(t), Services: []Service{
		{regexp.MustCompile(`\btenderbake devnet\b`), regexp.MustCompile(`is running in`)},
		{regexp.MustCompile(`\btenderbake start\b`), regexp.MustCompile(`node started`)},
	}}
	for _, block := range shellBlock.FindAllStringSubmatch(string(text), -1) {
		p.Commands = append(p.Commands, splitCommands(t, p.MovePorts(block[1]))...)
	}
	require.NotEmpty(t, p.Commands, "%s has no block marked sh", path)
	return p
}

// MovePorts replaces the ports from 26656 to 27255 in a text by the reserved ones.
func (p *Page) MovePorts(text string) string {
	return portNumber.ReplaceAllStringFunc(text, func(digits string) string {
		if port, _ := strconv.Atoi(digits); port >= defaultPort && port < defaultPort+reservedPorts {
			return strconv.Itoa(p.basePort + port - defaultPort)
		}
		return digits
	})
}

// splitCommands ends a command at the first line where bash finds it whole.
func splitCommands(t testing.TB, block string) (commands []string) {
	t.Helper()
	var command string
	for line := range strings.Lines(block) {
		if trimmed := strings.TrimSpace(line); command == "" && (trimmed == "" || trimmed[0] == '#') {
			continue
		}
		command += line
		if strings.HasSuffix(line, "\\\n") {
			continue
		}
		if complaint, err := exec.CommandContext(t.Context(), "bash", "-n", "-c", command).CombinedOutput(); err == nil && len(complaint) == 0 {
			commands, command = append(commands, strings.TrimSpace(command)), ""
		}
	}
	require.Empty(t, command, "a block ends inside a command")
	return commands
}

// Run runs all the commands, each of which must succeed.
func (p *Page) Run() *Page {
	p.t.Helper()
	for _, command := range p.Commands {
		if step := p.Do(command); p.After != nil {
			p.After(step)
		}
	}
	return p
}

// Output returns what the last command that holds some text has printed.
func (p *Page) Output(text string) string {
	p.t.Helper()
	for i := len(p.steps) - 1; i >= 0; i-- {
		if strings.Contains(p.steps[i].Command, p.MovePorts(text)) {
			return p.steps[i].Output()
		}
	}
	p.t.Fatalf("no command holds %q", text)
	return ""
}

// Do runs one command in the page's shell, and leaves its ports as they are. It
// must succeed, or become ready if it is a service.
func (p *Page) Do(command string) Step {
	p.t.Helper()
	if p.stdin == nil {
		p.startShell()
	}
	name := filepath.Join(p.scratch, strconv.Itoa(len(p.steps)))
	step := Step{command, name + ".log"}
	p.steps = append(p.steps, step)
	for _, service := range p.Services {
		if service.Command.MatchString(command) {
			p.serve(step, name, service.Ready)
			return step
		}
	}
	require.NoError(p.t, os.WriteFile(name, []byte(command+"\n"), 0o600))
	p.tell(step, fmt.Sprintf(". %q </dev/null >%q 2>&1", name, step.log))
	return step
}

func (p *Page) serve(step Step, name string, ready *regexp.Regexp) {
	p.t.Helper()
	require.NoError(p.t, os.WriteFile(name, []byte(strings.TrimSuffix(step.Command, "&")+"\n"), 0o600))
	p.tell(step, fmt.Sprintf("(trap 'touch %q' EXIT; . %q) </dev/null >%q 2>&1 &", name+".ended", name, step.log))
	WaitFor(p.t, step.Command+" to be ready", func() bool {
		require.NoFileExists(p.t, name+".ended", "%s has ended", step.Command)
		return ready.MatchString(step.Output())
	})
}

// tell has the shell run a line. The shell exits at the first failure.
func (p *Page) tell(step Step, line string) {
	p.t.Helper()
	_, err := fmt.Fprintf(p.stdin, "%s\necho $?\n", line)
	require.NoError(p.t, err)
	answered := make(chan bool, 1)
	go func() { answered <- p.statuses.Scan() && p.statuses.Text() == "0" }()
	select {
	case ok := <-answered:
		require.True(p.t, ok, "%s failed", step.Command)
	case <-time.After(2 * Patience):
		p.t.Fatalf("%s does not end", step.Command)
	}
}

func (p *Page) startShell() {
	p.t.Helper()
	bin := p.t.TempDir()
	script := fmt.Sprintf(wrapper, Binary, p.basePort, p.basePort+1)
	// No file that is open for writing can be run, and a parallel test's fork would keep ours open.
	write := exec.CommandContext(p.t.Context(), "sh", "-c", `cat >"$0" && chmod +x "$0"`, filepath.Join(bin, "tenderbake"))
	write.Stdin = strings.NewReader(script)
	require.NoError(p.t, write.Run())

	shell := exec.Command("bash", "-e", "-o", "pipefail")
	shell.Dir, shell.SysProcAttr = p.Dir, &syscall.SysProcAttr{Setpgid: true}
	shell.Env = append(os.Environ(), "HOME="+p.Home, "TMPDIR="+p.scratch, "PATH="+bin+":"+os.Getenv("PATH"))
	shell.Env = append(shell.Env, p.Env...)
	var err error
	p.stdin, err = shell.StdinPipe()
	require.NoError(p.t, err)
	stdout, err := shell.StdoutPipe()
	require.NoError(p.t, err)
	p.statuses = bufio.NewScanner(stdout)
	require.NoError(p.t, shell.Start())
	p.t.Cleanup(func() {
		_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // the group may be empty
		_ = shell.Wait()                                      // it was killed
		if p.t.Failed() {
			for _, step := range p.steps {
				p.t.Logf("$ %s\n%s", step.Command, Tail(step.Output()))
			}
		}
	})
}

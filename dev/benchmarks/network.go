//go:build linux

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"
)

// A network is node processes on loopback.
type network struct {
	dir      string
	basePort int
	nodes    []*process // those that should be running
}

type process struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

func (n *network) home(i int) string { return filepath.Join(n.dir, "node"+strconv.Itoa(i)) }
func (n *network) p2p(i int) string  { return "127.0.0.1:" + strconv.Itoa(n.basePort+10*i) }
func (n *network) rpc(i int) string  { return "127.0.0.1:" + strconv.Itoa(n.basePort+10*i+1) }
func (n *network) app(i int) string  { return "tcp://127.0.0.1:" + strconv.Itoa(n.basePort+10*i+2) }

// on runs measure on a fresh network, and removes it afterwards.
func (t *trial) on(ctx context.Context, l layout, measure func(*network) error) (err error) {
	n := &network{dir: filepath.Join(cmp.Or(l.dir, t.work), "net")}
	defer func() {
		err = errors.Join(err, n.casualties())
		n.killAllBut(0)
		err = errors.Join(err, os.RemoveAll(n.dir))
	}()
	if err := n.findPorts(l.bakers); err != nil {
		return err
	}
	program, err := t.writeHomes(ctx, n, l)
	if err != nil {
		return err
	}
	for i := range l.bakers {
		if err := n.launch(program, i); err != nil {
			return err
		}
	}
	if err := n.awaitMesh(ctx); err != nil {
		return err
	}
	return measure(n)
}

// findPorts looks below the ports that the system hands out, and above those of our tests.
func (n *network) findPorts(nodes int) (err error) {
	for range 20 {
		n.basePort, err = 22000+200*rand.IntN(20), nil
		for i := 0; i < nodes && err == nil; i++ {
			err = errors.Join(free(n.p2p(i)), free(n.rpc(i)))
		}
		if err == nil {
			break
		}
	}
	return err
}

func free(address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	return listener.Close()
}

func (n *network) launch(program string, i int, flags ...string) error {
	log, err := os.Create(n.home(i) + ".log")
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	p := &process{exec.Command(program, append([]string{"start", "--home", n.home(i)}, flags...)...), make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = log, log
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := p.cmd.Start(); err != nil {
		return err
	}
	n.nodes = append(n.nodes, p)
	go func() {
		_ = p.cmd.Wait() // casualties reports an early end
		close(p.exited)
	}()
	return nil
}

func (n *network) killAllBut(keep int) {
	for _, p := range n.nodes[keep:] {
		_ = p.cmd.Process.Kill() // it may have exited
	}
	for _, p := range n.nodes[keep:] {
		<-p.exited
	}
	n.nodes = n.nodes[:keep]
}

// casualties reports a node that has exited unexpectedly.
func (n *network) casualties() error {
	for i, p := range n.nodes {
		select {
		case <-p.exited:
			log, _ := os.ReadFile(n.home(i) + ".log") // it only adds detail
			return fmt.Errorf("node %d ended with %v\n%s", i, p.cmd.ProcessState, tail(string(log)))
		default:
		}
	}
	return nil
}

// awaitMesh waits until every node is linked to every other, and has a block.
func (n *network) awaitMesh(ctx context.Context) error {
	deadline := time.Now().Add(time.Minute)
	for i := range n.nodes {
		for err := n.ready(ctx, i); err != nil; err = n.ready(ctx, i) {
			if ctx.Err() != nil || n.casualties() != nil || time.Now().After(deadline) {
				return fmt.Errorf("node %d did not join: %w", i, err)
			}
			time.Sleep(50 * ms)
		}
	}
	return nil
}

func (n *network) ready(ctx context.Context, i int) error {
	status, err := get[struct {
		Sync struct {
			Level      int64 `json:"latest_block_height,string"`
			CatchingUp bool  `json:"catching_up"`
		} `json:"sync_info"`
	}](ctx, n.rpc(i), "status")
	if err != nil {
		return err
	}
	links, err := get[netInfo](ctx, n.rpc(i), "net_info")
	if err == nil && (status.Sync.Level == 0 || status.Sync.CatchingUp || len(links.Peers) < len(n.nodes)-1) {
		err = fmt.Errorf("it has %d peers, and is at level %d", len(links.Peers), status.Sync.Level)
	}
	return err
}

type netInfo struct {
	Peers []struct {
		Link struct {
			SendMonitor struct {
				Bytes int64 `json:"Bytes,string"`
			}
		} `json:"connection_status"`
	} `json:"peers"`
}

// sentBytes sums what the nodes have sent each other.
func (n *network) sentBytes(ctx context.Context) (sum int64, _ error) {
	for i := range n.nodes {
		links, err := get[netInfo](ctx, n.rpc(i), "net_info")
		if err != nil {
			return 0, err
		}
		for _, peer := range links.Peers {
			sum += peer.Link.SendMonitor.Bytes
		}
	}
	return sum, nil
}

func get[R any](ctx context.Context, address, method string) (result R, _ error) {
	ctx, cancel := context.WithTimeout(ctx, 10*second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/"+method, nil)
	if err != nil {
		return result, err
	}
	request.Close = true // a later network may have the same ports
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return result, err
	}
	defer func() { _ = response.Body.Close() }()
	var answer struct{ Result *R }
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return result, err
	}
	if answer.Result == nil {
		return result, fmt.Errorf("%s failed: %s", method, response.Status)
	}
	return *answer.Result, nil
}

//go:build system

package dashboard

import (
	"encoding/base64"
	"flag"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

var screenshots = flag.String("screenshots", "", "a `folder` in which to save pictures of the dashboard")

// markup would run, and fetch, if the page took it for markup.
const markup = `<img/src=/fetched/onerror=window.ran=1><b>x</b>`

// startDevnet returns the address of the dashboard, as devnet prints it.
func startDevnet(t testing.TB) string {
	path := filepath.Join(t.TempDir(), "output")
	devnet := cluster.Launch(t, exec.Command(cluster.Binary, "devnet", "--base-port", strconv.Itoa(cluster.Ports(t))), path)
	t.Cleanup(func() {
		require.NoError(t, devnet.Signal(os.Interrupt))
		require.Zero(t, devnet.Wait(t).ExitCode())
	})
	const address = `http://127.0.0.1:\d+/dashboard/`
	printed := func() string { return cluster.ReadLog(path) }
	awaitText(t, "devnet", address, printed)
	return regexp.MustCompile(address).FindString(printed())
}

func (b *tab) screenshot(name string) {
	if *screenshots != "" {
		picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		require.NoError(b.t, err)
		require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o644))
	}
}

// The manual's picture is made by
//
//	go test -tags system ./e2e/dashboard -run '^$' -bench Picture -benchtime 1x -screenshots ../../docs
func BenchmarkPicture(b *testing.B) {
	page, browser := startDevnet(b), newTab(b)
	browser.do(chromedp.Navigate(page))
	const plotted = 62 * time.Second
	for began, sent, stopped := time.Now(), 0, false; time.Since(began) < plotted; time.Sleep(10 * time.Millisecond) {
		var calls []string
		for range 8 + int(4*math.Sin(time.Since(began).Seconds()/4)) {
			sent++
			tx := base64.StdEncoding.EncodeToString(fmt.Appendf(nil, "order/%d=%d loaves", sent, 2+sent%7))
			calls = append(calls, fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":"broadcast_tx_sync","params":[%q]}`, tx))
		}
		batch := strings.NewReader("[" + strings.Join(calls, ",") + "]")
		request, err := http.NewRequestWithContext(b.Context(), http.MethodPost, strings.TrimSuffix(page, "dashboard/"), batch)
		require.NoError(b, err)
		response, err := http.DefaultClient.Do(request)
		require.NoError(b, err)
		require.NoError(b, response.Body.Close())
		if !stopped && time.Since(began) > plotted*2/3 {
			stopped = true
			browser.do(chromedp.Click(chromedp.CSS("#nodes button:last-child")))
		}
	}
	browser.screenshot("dashboard")
}

// The steps share one browser, which is slow to start.
func TestTheDashboardInChromium(t *testing.T) {
	t.Parallel()
	page, b := startDevnet(t), newTab(t)
	for _, step := range []struct {
		name string
		run  func(*tab, string)
	}{
		{"shows the chain live", showsTheChainLive},
		{"sends by keyboard, and shows markup as text", sendsByKeyboard},
		{"stops and starts bakers", stopsAndStartsBakers},
		{"fits a phone", fitsAPhone},
		{"asks nothing of other hosts", asksNothingOfOthers},
		{"ignores another site", ignoresAnotherSite},
		{"has no controls outside a devnet", hasNoControlsOutsideADevnet},
	} {
		t.Run(step.name, func(t *testing.T) {
			b.t = t
			b.do(chromedp.EmulateViewport(1280, 900), chromedp.Navigate(page))
			b.await("#level", `\d`)
			step.run(b, page)
			_, exceptions := b.seen()
			require.Empty(t, exceptions)
		})
	}
}

func (b *tab) awaitProgress() {
	level := b.text("#level")
	cluster.WaitFor(b.t, "the level to change", func() bool { return b.text("#level") != level })
}

func showsTheChainLive(b *tab, _ string) {
	b.await("#diagnosis", allIsWell)
	b.awaitProgress()
	b.await("#phases [aria-current]", "opening|propose|endorse")
	b.await("#members tr", `^(node\d \w{8} .*present.* 1,000 [\d.]+%\n?){4}$`)
	b.await("#members .role", "proposer")
	b.await("#peers tr", `^(node[123] \w{8} [\d,]+ [+−][\d.]+ m?s\n?){3}$`)
	b.await("#blocks tr", `^([\d,]+ node\d \d+ 0\n?){6}$`)
	b.await("#block-time", `\d m?s`)
	awaitText(b.t, "the plots", "^2$", func() string {
		return b.eval(`[...document.querySelectorAll("polyline:not(.faint)")].filter(line => line.points.length > 1).length`)
	})

	b.do(chromedp.Click(chromedp.CSS("#pause")))
	b.await("#pause", "Resume")
	paused := b.text("#level")
	awaitText(b.t, "the node", "true", func() string {
		return b.eval(`fetch("state").then(r => r.json()).then(s => s.level > 2 + ` + strings.ReplaceAll(paused, ",", "") + ")")
	})
	require.Equal(b.t, paused, b.text("#level"))
	b.do(chromedp.Click(chromedp.CSS("#pause")))
	b.awaitProgress()
}

func sendsByKeyboard(b *tab, _ string) {
	b.tabTo("#tx") // which selects what is there
	b.do(chromedp.KeyEvent("k=" + markup + kb.Enter))
	b.await("#send-result", `^Final at level \d`)
	b.await("#txs tr", regexp.QuoteMeta("k="+markup)+" ok")

	b.tabTo("#txs button")
	b.awaitProgress() // the focus must outlast an update
	b.do(chromedp.KeyEvent(kb.Enter))
	b.await("dialog", `Proposed by node\d .* with 1 transaction\. \w{64} `+regexp.QuoteMeta("k="+markup))
	b.screenshot("block")
	require.Equal(b.t, "undefined,0", b.eval(`[typeof window.ran, document.querySelectorAll("main img, dialog img, #txs b").length]`))
	b.do(chromedp.KeyEvent(kb.Escape))
	b.await("dialog", "^$")
	require.Equal(b.t, "true", b.eval(`document.activeElement.matches("#txs button")`))

	b.tabTo("#tx")
	b.do(chromedp.KeyEvent("nonsense" + kb.Enter))
	b.await("#send-result", "^Refused: a transaction is key=value")

	b.tabTo("#blocks button")
	held := b.text("#blocks")
	b.awaitProgress()
	require.Equal(b.t, held, b.text("#blocks"), "a list stays still under the keyboard")
}

func stopsAndStartsBakers(b *tab, _ string) {
	b.await("#nodes button", "^Stop node1\nStop node2\nStop node3$")
	b.tabTo("#nodes button:last-child")
	b.do(chromedp.KeyEvent(kb.Enter))
	b.await("#diagnosis", "The chain is moving, but 25% .* node3")
	b.await("#members tr", "node3.* missing benched")
	b.await("#present", "75% of the power")
	b.awaitProgress()
	b.screenshot("degraded")

	b.do(chromedp.Click(chromedp.CSS("#nodes button:nth-child(2)")))
	b.await("#diagnosis", "No block for .* 50% of the voting power")
	b.await("#members tr:has(.cast)", "^node0.*\nnode1.*$")
	b.await("#nodes button", "^Stop node1\nStart node2\nStart node3$")
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}},
	})
	require.NoError(b.t, err)
	b.screenshot("stalled")

	b.do(chromedp.Click(chromedp.CSS("#nodes button:nth-child(2)")), chromedp.Click(chromedp.CSS("#nodes button:nth-child(3)")))
	b.await("#diagnosis", allIsWell)
}

func fitsAPhone(b *tab, _ string) {
	b.do(chromedp.EmulateViewport(360, 740))
	b.awaitProgress()
	b.screenshot("phone")
	require.Equal(b.t, "360", b.eval("document.documentElement.scrollWidth"))
	require.Empty(b.t, b.eval(`[...document.querySelectorAll(".card, .rows, #members .grow")].filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText)`))
}

func asksNothingOfOthers(b *tab, page string) {
	requests, _ := b.seen()
	require.Contains(b.t, requests, page+"state")
	for _, url := range requests {
		require.True(b.t, strings.HasPrefix(url, page) || url+"dashboard/" == page, url)
	}
}

func ignoresAnotherSite(b *tab, page string) {
	rpc := strings.TrimSuffix(page, "dashboard/")
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, `<!doctype html><iframe name="out"></iframe><form method="post" target="out" action="%snodes/1/stop"></form>`, page)
	}))
	defer site.Close()
	// One site differs by its name, and the other only by its port.
	for _, origin := range []string{strings.Replace(site.URL, "127.0.0.1", "other.test", 1), site.URL} {
		b.do(chromedp.Navigate(origin))
		b.eval(`new Promise(done => { document.querySelector("iframe").onload = done; document.forms[0].submit() })`)
		require.Equal(b.t, "opaque,opaque,opaque", b.eval(fmt.Sprintf(`Promise.all([
			fetch("%[1]snodes/2/stop", {method: "POST", mode: "no-cors"}),
			fetch('%[2]sbroadcast_tx_commit?tx="foreign=get"', {mode: "no-cors"}),
			fetch("%[2]s", {method: "POST", mode: "no-cors", body: JSON.stringify({jsonrpc: "2.0", id: 1, method: "broadcast_tx_commit", params: [btoa("foreign=post")]})}),
		]).then(all => all.map(response => response.type))`, page, rpc)), "the requests must reach the node")
	}
	// A site whose name leads to this machine has the node as its own origin.
	b.do(chromedp.Navigate(strings.Replace(page, "127.0.0.1", "other.test", 1)))
	b.await("body", "may not reach a node that listens on loopback")
	require.Equal(b.t, "403,403,403", b.eval(`Promise.all([
		fetch("nodes/3/stop", {method: "POST"}),
		fetch('/broadcast_tx_commit?tx="foreign=get"', {headers: {"Accept-Language": ""}, referrerPolicy: "no-referrer"}),
		fetch("/", {method: "POST", body: JSON.stringify({jsonrpc: "2.0", id: 1, method: "broadcast_tx_commit", params: [btoa("foreign=post")]})}),
	]).then(all => all.map(response => response.status))`))

	b.do(chromedp.Navigate(page))
	b.await("#nodes button", "Stop node3")
	b.awaitProgress()
	require.Equal(b.t, "Stop node1\nStop node2\nStop node3", b.text("#nodes button"))
	require.Contains(b.t, cluster.Try(b.t, "query", "foreign", "--node", rpc).Stderr, "does not exist")
}

func hasNoControlsOutsideADevnet(b *tab, _ string) {
	const moniker = "<b>peer</b>"
	nodes := cluster.New(b.t, 1, 1).Start("--moniker", moniker).Nodes
	b.do(chromedp.Navigate(nodes[0].URL() + "/dashboard"))
	b.await("#peers tr", "^"+moniker)
	b.await("#identity", moniker+"$")
	require.Empty(b.t, b.text("#devnet, #send"))
	require.Equal(b.t, "405", b.eval(`fetch("nodes/1/stop", {method: "POST"}).then(response => response.status)`))

	nodes[0].Stop()
	b.await("#diagnosis", "This node does not answer")
	nodes[0].Start()
	b.await("#diagnosis", allIsWell)
}

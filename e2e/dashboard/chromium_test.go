//go:build system

package dashboard

// This file drives Chromium.

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// A tab is a browser's only tab, with all that it has asked for and thrown.
type tab struct {
	t   testing.TB
	ctx context.Context

	mu         sync.Mutex
	requests   []string
	exceptions []string
}

func newTab(t testing.TB) *tab {
	path, err := exec.LookPath("chromium")
	require.NoError(t, err, "these tests need Chromium")
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(cluster.Patience), chromedp.StartTimeout(cluster.Patience),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		// The browser can reach nothing but loopback, where other.test stands for another site.
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP other.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	life, end := context.WithTimeout(context.Background(), 4*cluster.Patience)
	t.Cleanup(end)
	browser, closeBrowser := chromedp.NewExecAllocator(life, options...)
	t.Cleanup(closeBrowser)
	b := &tab{t: t}
	var closeTab context.CancelFunc
	b.ctx, closeTab = chromedp.NewContext(browser, chromedp.WithListener(b.note))
	t.Cleanup(closeTab)
	b.do(chromedp.EmulateViewport(1280, 900))
	return b
}

func (b *tab) note(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		b.requests = append(b.requests, e.Request.URL)
	case *runtime.EventExceptionThrown:
		b.exceptions = append(b.exceptions, fmt.Sprintf("%+v", e.ExceptionDetails.Exception))
	}
}

func (b *tab) seen() (requests, exceptions []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.requests), slices.Clone(b.exceptions)
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

// eval returns the value of an expression as text.
func (b *tab) eval(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("(async () => String(await ("+expression+")))()", chromedp.EvalAwaitPromise))
	require.NoError(b.t, err, expression)
	return text
}

// text returns what the elements that match a selector show, a line each.
func (b *tab) text(selector string) string {
	b.t.Helper()
	return b.eval(fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText.replace(/\s+/g, " ").trim()).join("\n")`, selector))
}

func (b *tab) await(selector, pattern string) {
	b.t.Helper()
	awaitText(b.t, selector, pattern, func() string { return b.text(selector) })
}

// tabTo presses Tab until the focus is on what matches a selector.
func (b *tab) tabTo(selector string) {
	b.t.Helper()
	for range 60 {
		if b.eval(fmt.Sprintf("document.activeElement.matches(%q)", selector)) == "true" {
			return
		}
		b.do(chromedp.KeyEvent(kb.Tab))
	}
	b.t.Fatalf("the keyboard does not reach %s", selector)
}

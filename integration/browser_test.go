package integration

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// A browser is a tab of headless Chromium. Its test fails if a script does, or the page breaks its own policy.
type browser struct {
	t   *testing.T
	tab context.Context
}

func openBrowser(t *testing.T) *browser {
	t.Helper()
	skipUnlessLong(t, "a browser is slow to start")
	program, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed; on Debian: apt-get install chromium")
	}
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(program), chromedp.DisableGPU, chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		// No name resolves and no proxy is asked, so the pages have to do without a network.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true))
	process, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	tab, closeTab := chromedp.NewContext(process)
	messages, heard := chromedp.Console(tab), make(chan struct{})
	go func() {
		defer close(heard)
		for message, err := range messages {
			// A request that is refused, or goes to a dead site, is logged too, and the page deals with it.
			if text := fmt.Sprintf("%+v", message); err == nil && !strings.Contains(text, "Failed to load resource") {
				t.Errorf("the browser complains: %s", text)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		<-heard
	})
	b := &browser{t, tab}
	b.do(chromedp.EmulateViewport(1280, 800))
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	must(b.t, chromedp.Do(ctx, steps...))
}

func (b *browser) visit(url string) { b.t.Helper(); b.do(chromedp.Navigate(url)) }

// text returns what the visible elements that a selector finds say.
func (b *browser) text(selector string) (string, error) {
	return chromedp.Run(b.tab, chromedp.Evaluate[string](fmt.Sprintf(
		`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent).join('\n')`, selector)))
}

// await waits until those elements mention all of the texts, and returns what they say.
func (b *browser) await(selector string, mentions ...string) (text string) {
	b.t.Helper()
	eventually(b.t, func() (err error) {
		text, err = b.text(selector)
		for _, mention := range mentions {
			if err == nil && !strings.Contains(text, mention) {
				err = fmt.Errorf("%s does not mention %q: %q", selector, mention, text)
			}
		}
		return err
	})
	return text
}

// press clicks the button or link with a label, inside the element that a selector finds.
func (b *browser) press(selector, label string) {
	b.t.Helper()
	// Finding and clicking are one step, since the page may be drawn anew at any moment.
	script := fmt.Sprintf(`[...document.querySelectorAll(%q)]
		.find(e => e.textContent === %q && e.checkVisibility() && !e.closest('[inert]')).click() ?? true`,
		selector+" :is(button, a):not(:disabled)", label)
	eventually(b.t, func() error {
		if _, err := chromedp.Run(b.tab, chromedp.Evaluate[bool](script)); err != nil {
			return fmt.Errorf("pressing %q in %s: %w", label, selector, err)
		}
		return nil
	})
}

// photograph saves the page in light and dark, if PLENUM_SCREENSHOTS names a folder.
func (b *browser) photograph(name string) {
	b.t.Helper()
	folder := os.Getenv("PLENUM_SCREENSHOTS")
	if folder == "" {
		return
	}
	for _, scheme := range []string{"dark", "light"} {
		_, err := chromedp.Call(b.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		must(b.t, err)
		picture, err := chromedp.Run(b.tab, chromedp.FullScreenshot(100))
		must(b.t, err)
		must(b.t, os.WriteFile(filepath.Join(folder, name+"-"+scheme+".png"), picture, 0o644))
	}
}

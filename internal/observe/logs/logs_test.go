package logs

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

const hostile = "ok\n12:00:00.000 ERROR forged\r\x1b[2J\u009b1A\u202e\u2028\x7f\xff\U000e0001"

func TestSanitizeEscapesOnlyWhatATerminalObeys(t *testing.T) {
	require.Equal(t, `ok\n12:00:00.000 ERROR forged\r\x1b[2J\u009b1A\u202e\u2028\x7f\xff\U000e0001`, Sanitize(hostile))
	require.Equal(t, `héllo "世界" \ 🙂`, Sanitize(`héllo "世界" \ 🙂`))
}

func TestTextLinesAreShortAndQuoteWhatCouldBeMisread(t *testing.T) {
	var out bytes.Buffer
	log := New(&out, Text, slog.LevelInfo)
	log.Debug("hidden")
	log.With("node", 2).WithGroup("peer").Warn("dropped", "id", []byte{0xab}, "why", errors.New("a=b c"), "after", time.Second)
	log.Close()
	require.Regexp(t, `^\d\d:\d\d:\d\d\.\d{3} WARN  dropped node=2 peer.id=AB peer.why="a=b c" peer.after=1s\n$`, out.String())
}

func TestJSONKeepsNumbersAndNamesLevels(t *testing.T) {
	type level int64
	var out bytes.Buffer
	log := New(&out, JSON, slog.LevelInfo)
	log.Info("decided", "level", level(7), "hash", []byte{0xab}, "err", errors.New("none"))
	log.Close()
	require.Regexp(t, `^\{"time":"[^"]+","severity":"INFO","msg":"decided","level":7,"hash":"AB","err":"none"\}\n$`, out.String())
}

func FuzzAnyTextStaysOnOnePrintableLine(f *testing.F) {
	f.Add(hostile)
	f.Add(strings.Repeat("é", maxValueBytes))
	f.Fuzz(func(t *testing.T, text string) {
		for _, format := range []string{Text, JSON} {
			var out bytes.Buffer
			slog.New(newHandler(&out, format, slog.LevelInfo)).WithGroup(text).With(text, text).Info(text, "err", errors.New(text))
			line, ended := strings.CutSuffix(out.String(), "\n")
			require.True(t, ended && utf8.ValidString(line))
			require.False(t, strings.ContainsFunc(line, unprintable), "%q", line)
			require.True(t, format == Text || json.Valid([]byte(line)))
		}
		encoded, err := json.Marshal(text)
		require.NoError(t, err)
		require.JSONEq(t, string(encoded), string(SanitizeJSON(encoded)))
	})
}

type gatedWriter struct {
	bytes.Buffer
	gate chan struct{}
}

func (w *gatedWriter) Write(p []byte) (int, error) {
	<-w.gate
	return w.Buffer.Write(p)
}

func TestAStuckReaderCostsLinesThatAreCountedAndNeverBlocks(t *testing.T) {
	const lines = 2 * queueLines
	out := &gatedWriter{gate: make(chan struct{})}
	log := New(out, Text, slog.LevelInfo)
	for range lines {
		log.Info("tick")
	}
	close(out.gate)
	log.Close()
	<-log.queue.done
	dropped := int(log.queue.dropped.Load())
	require.GreaterOrEqual(t, dropped, queueLines-1)
	require.Equal(t, lines, strings.Count(out.String(), "tick")+dropped)
	require.Regexp(t, `dropped because their reader was too slow lines=204[78]\n$`, out.String())
}

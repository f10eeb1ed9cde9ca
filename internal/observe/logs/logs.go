// Package logs writes a node's log, as short text or as JSON. No logged value
// can forge a line or move a cursor, and no reader can hold up the logger.
package logs

import (
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// The formats of a log.
const (
	Text = "text"
	JSON = "json"
)

const (
	// queueLines is how many lines may wait. Further ones are dropped and counted.
	queueLines = 2048
	// maxValueBytes cuts short a message or a value, so that a line is bounded too.
	maxValueBytes = 2048
	// closePatience is how long Close waits for a reader that has stopped.
	closePatience = 2 * time.Second
)

// Log is a logger with the queue behind it.
type Log struct {
	*slog.Logger
	queue *queue
}

// New starts a log. Close it to write out what is still queued.
func New(w io.Writer, format string, level slog.Leveler) *Log {
	q := &queue{lines: make(chan []byte, queueLines), stop: make(chan struct{}), done: make(chan struct{})}
	go q.drain(w, slog.New(newHandler(w, format, slog.LevelWarn)))
	return &Log{slog.New(newHandler(q, format, level)), q}
}

// Close writes out the queued lines. Later lines are lost.
func (l *Log) Close() {
	l.queue.once.Do(func() { close(l.queue.stop) })
	select {
	case <-l.queue.done:
	case <-time.After(closePatience):
	}
}

func newHandler(w io.Writer, format string, level slog.Leveler) slog.Handler {
	if format == JSON {
		return slog.NewJSONHandler(jsonWriter{w}, &slog.HandlerOptions{Level: level, ReplaceAttr: jsonAttr})
	}
	return &textHandler{w: w, level: level}
}

type jsonWriter struct{ w io.Writer }

func (j jsonWriter) Write(line []byte) (int, error) {
	_, err := j.w.Write(SanitizeJSON(line))
	return len(line), err
}

// jsonAttr shows hashes, addresses and errors as the text format does.
func jsonAttr(_ []string, a slog.Attr) slog.Attr {
	// Here "level" is the chain's, and one object cannot have the key twice.
	if _, ok := a.Value.Any().(slog.Level); ok && a.Key == slog.LevelKey {
		a.Key = "severity"
	}
	if kind := a.Value.Kind(); kind == slog.KindString || kind == slog.KindAny && !isNumber(a.Value) {
		a.Value = slog.StringValue(textOf(a.Value))
	}
	return a
}

// queue is a writer that never blocks. It keeps the slices that it is given,
// which both handlers make afresh for each line.
type queue struct {
	lines      chan []byte
	dropped    atomic.Uint64
	once       sync.Once
	stop, done chan struct{}
}

func (q *queue) Write(line []byte) (int, error) {
	select {
	case q.lines <- line:
	default:
		q.dropped.Add(1)
	}
	return len(line), nil
}

func (q *queue) drain(w io.Writer, direct *slog.Logger) {
	defer close(q.done)
	var reported uint64
	write := func(line []byte) {
		_, _ = w.Write(line) // there is nowhere left to report a failure
		if dropped := q.dropped.Load(); dropped > reported && len(q.lines) == 0 {
			direct.Warn("log lines were dropped because their reader was too slow", "lines", dropped-reported)
			reported = dropped
		}
	}
	for {
		select {
		case line := <-q.lines:
			write(line)
		case <-q.stop:
			for range len(q.lines) {
				write(<-q.lines)
			}
			return
		}
	}
}

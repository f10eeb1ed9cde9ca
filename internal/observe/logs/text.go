package logs

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// textHandler writes lines like: 12:00:01.250 INFO  decided level=7 txs=2
type textHandler struct {
	w     io.Writer
	level slog.Leveler
	attrs []byte // already formatted
	group string // the prefix of keys
}

func (h *textHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= h.level.Level()
}

func (h *textHandler) Handle(_ context.Context, r slog.Record) error {
	line := r.Time.AppendFormat(make([]byte, 0, 160), "15:04:05.000")
	line = fmt.Appendf(line, " %-5s %s%s", r.Level, Sanitize(shorten(r.Message)), h.attrs)
	for a := range r.Attrs {
		line = appendAttr(line, h.group, a)
	}
	_, err := h.w.Write(append(line, '\n'))
	return err
}

func (h *textHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	child := *h
	child.attrs = slices.Clone(h.attrs)
	for _, a := range attrs {
		child.attrs = appendAttr(child.attrs, h.group, a)
	}
	return &child
}

func (h *textHandler) WithGroup(name string) slog.Handler {
	child := *h
	child.group += name + "."
	return &child
}

func appendAttr(line []byte, group string, a slog.Attr) []byte {
	value := a.Value.Resolve()
	if value.Kind() == slog.KindGroup {
		if a.Key != "" {
			group += a.Key + "."
		}
		for _, member := range value.Group() {
			line = appendAttr(line, group, member)
		}
		return line
	}
	if a.Key == "" {
		return line
	}
	line = appendWord(append(line, ' '), group+a.Key)
	return appendWord(append(line, '='), textOf(value))
}

// appendWord quotes whatever could pass for more than one word.
func appendWord(line []byte, word string) []byte {
	if word == "" || strings.ContainsAny(word, ` "=\`) || Sanitize(word) != word {
		return strconv.AppendQuote(line, word)
	}
	return append(line, word...)
}

func textOf(value slog.Value) string {
	switch value.Kind() {
	case slog.KindTime:
		return value.Time().Format("2006-01-02T15:04:05.000Z07:00")
	case slog.KindAny:
		if raw, ok := value.Any().([]byte); ok {
			return shorten(fmt.Sprintf("%X", raw[:min(len(raw), maxValueBytes)]))
		}
	}
	return shorten(value.String())
}

func shorten(text string) string {
	if len(text) > maxValueBytes {
		return text[:maxValueBytes] + "…"
	}
	return text
}

// isNumber recognises named integers, such as levels, that have no text form.
func isNumber(value slog.Value) bool {
	_, named := value.Any().(fmt.Stringer)
	v := reflect.ValueOf(value.Any())
	return !named && (v.CanInt() || v.CanUint())
}

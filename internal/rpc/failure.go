package rpc

import (
	"fmt"
	"net/http"
	"strconv"
)

// failure is a JSON-RPC error. Its HTTP status applies to a GET, or when a whole
// request is refused; the calls in a POST fail with status 200.
type failure struct {
	status        int
	code          int
	message, data string
}

var (
	errNoMethod         = &failure{http.StatusNotFound, -32601, "Method not found", ""}
	errNoRequestMemory  = busy("the node holds its limit of bytes in requests")
	errNoResponseMemory = busy("the node holds its limit of bytes in responses")
)

func parseError(err error) *failure {
	return &failure{http.StatusInternalServerError, -32700, "Parse error. Invalid JSON", "error unmarshaling request: " + brief(err)}
}

func invalidRequest(format string, args ...any) *failure {
	return &failure{http.StatusBadRequest, -32600, "Invalid Request", fmt.Sprintf(format, args...)}
}

// invalidParams names the form that the arguments came in: "json" or "http".
func invalidParams(form string, err error) *failure {
	return &failure{http.StatusInternalServerError, -32602, "Invalid params", "error converting " + form + " params to arguments: " + brief(err)}
}

func internalError(err error) *failure {
	return &failure{http.StatusInternalServerError, -32603, "Internal error", brief(err)}
}

func serverError(data string) *failure {
	return &failure{http.StatusServiceUnavailable, -32000, "Server error", data}
}

func busy(format string, args ...any) *failure {
	return serverError(fmt.Sprintf(format, args...) + "; try again later")
}

// brief cuts short an error's text, which may quote a huge argument.
func brief(err error) string {
	const maxBytes = 1024
	text := err.Error()
	if len(text) > maxBytes {
		return text[:maxBytes] + "…"
	}
	return text
}

// append writes the whole response. The id is nil if the error belongs to no single
// call.
func (f *failure) append(out, id []byte) []byte {
	out = append(out, `{"jsonrpc":"2.0"`...)
	if id != nil {
		out = append(append(out, `,"id":`...), id...)
	}
	out = strconv.AppendInt(append(out, `,"error":{"code":`...), int64(f.code), 10)
	out = appendString(out, `,"message":`, f.message)
	if f.data != "" {
		out = appendString(out, `,"data":`, f.data)
	}
	return append(out, "}}"...)
}

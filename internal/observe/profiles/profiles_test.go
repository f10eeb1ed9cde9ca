package profiles

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"runtime/pprof"
	"strings"
	"testing"

	"github.com/google/pprof/profile"
	"github.com/stretchr/testify/require"
)

func ask(method, path, body string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	Handler().ServeHTTP(answer, httptest.NewRequest(method, Path+path, strings.NewReader(body)))
	return answer
}

func getProfile(t *testing.T, path string) *profile.Profile {
	p, err := profile.Parse(ask(http.MethodGet, path, "").Body)
	require.NoError(t, err, path)
	return p
}

var held = pprof.NewProfile("held")

func TestProfilesComeInPprofsFormat(t *testing.T) {
	require.Equal(t, "cpu", getProfile(t, "profile?seconds=0.01").PeriodType.Type)
	require.Equal(t, "space", getProfile(t, "heap?gc=1").PeriodType.Type)

	held.Add(t, 0)
	defer held.Remove(t)
	require.Len(t, getProfile(t, "held").Sample, 1)
	require.Empty(t, getProfile(t, "held?seconds=0.01").Sample, "nothing was added in that time")
}

func TestEachRouteAnswers(t *testing.T) {
	address := fmt.Sprintf("%#x", reflect.ValueOf(Handler).Pointer())
	for path, want := range map[string]string{
		"":                   `<a href="heap?debug=1">`,
		"cmdline":            os.Args[0],
		"goroutine?debug=1":  "TestEachRouteAnswers",
		"heap?gc=1&debug=1":  "# HeapAlloc = ",
		"trace?seconds=0.01": " trace\x00",
		"symbol?" + address:  "profiles.Handler\n",
	} {
		answer := ask(http.MethodGet, path, "")
		require.Equal(t, http.StatusOK, answer.Code, path)
		require.Contains(t, answer.Body.String(), want)
	}
	require.Contains(t, ask(http.MethodPost, "symbol", "junk+"+address).Body.String(), "profiles.Handler\n")
}

func TestBadRequestsAreRefused(t *testing.T) {
	require.NoError(t, pprof.StartCPUProfile(io.Discard))
	defer pprof.StopCPUProfile()
	for path, want := range map[string]int{
		"nothing":                http.StatusNotFound,
		"heap?seconds=-1":        http.StatusBadRequest,
		"heap?seconds=1&debug=1": http.StatusBadRequest,
		"profile":                http.StatusInternalServerError, // one is being recorded
	} {
		require.Equal(t, want, ask(http.MethodGet, path, "").Code, path)
	}
	require.Equal(t, http.StatusBadRequest, ask(http.MethodPost, "symbol", strings.Repeat("0", maxSymbolBytes+1)).Code)
}

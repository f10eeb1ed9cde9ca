package comet

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A shape maps each path of an answer to the kind of its value. An error's code
// and words count as its shape, but for their numbers.
type shape map[string]string

var (
	number   = regexp.MustCompile(`^-?\d{1,19}$`)
	hexBytes = regexp.MustCompile(`^([0-9A-F]{2}){20,}$`)
	numbers  = regexp.MustCompile(`\d+`)
)

func shapeOf(answer []byte) shape {
	var value any
	if json.Unmarshal(answer, &value) != nil {
		return shape{"body": fmt.Sprintf("%q", strings.TrimSpace(string(answer)))}
	}
	s := shape{}
	s.add("body", value)
	return s
}

func (s shape) add(path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		s[path] = "object"
		for key, inner := range value {
			s.add(path+"."+key, inner)
		}
	case []any:
		if s[path] = "array"; len(value) == 0 {
			s[path] = "empty array"
		}
		for _, inner := range value {
			s.add(path+"[]", inner)
		}
	case string:
		s[path] = kindOfText(path, value)
	case float64:
		if s[path] = "number"; strings.HasSuffix(path, ".code") || strings.HasSuffix(path, ".id") {
			s[path] = fmt.Sprint(value)
		}
	case bool:
		s[path] = "boolean"
	default:
		s[path] = "null"
	}
}

func kindOfText(path, text string) string {
	_, notTime := time.Parse(time.RFC3339Nano, text)
	switch {
	case strings.Contains(path, ".error."), strings.HasSuffix(path, ".type"):
		return numbers.ReplaceAllString(text, "N")
	case text == "":
		return "empty text"
	case number.MatchString(text):
		return "quoted number"
	case hexBytes.MatchString(text):
		return "hex"
	case notTime == nil:
		return "time"
	}
	return "text"
}

type difference struct{ path, theirs, ours string }

// compare names only the outermost path of each difference.
func compare(theirs, ours shape) (list []difference) {
	both := maps.Clone(theirs)
	maps.Copy(both, ours)
	for _, path := range slices.Sorted(maps.Keys(both)) {
		inside := func(d difference) bool {
			return strings.HasPrefix(path, d.path+".") || strings.HasPrefix(path, d.path+"[")
		}
		if theirs[path] != ours[path] && !slices.ContainsFunc(list, inside) {
			list = append(list, difference{path, theirs[path], ours[path]})
		}
	}
	return list
}

func TestShapesDifferInKindsAndNotInValues(t *testing.T) {
	theirs := shapeOf([]byte(`{"a":"1","b":[{"c":"2"}],"d":{"e":1},"error":{"code":-1,"data":"height 5"}}`))
	ours := shapeOf([]byte(`{"a":"7","b":[{"c":2}],"d":null,"error":{"code":-2,"data":"height 60"},"f":true}`))
	require.Equal(t, []difference{
		{"body.b[].c", "quoted number", "number"}, {"body.d", "object", "null"}, {"body.error.code", "-1", "-2"}, {"body.f", "", "boolean"},
	}, compare(theirs, ours))
}

package plot

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
)

// Replace returns page with body between its markers <!-- begin NAME --> and
// <!-- end NAME -->, in place of what was there.
func Replace(page, name, body string) (string, error) {
	begin, end := "<!-- begin "+name+" -->", "<!-- end "+name+" -->"
	before, rest, _ := strings.Cut(page, begin)
	_, after, found := strings.Cut(rest, end)
	if !found || strings.Count(page, begin) != 1 || strings.Count(page, end) != 1 {
		return "", fmt.Errorf("the page needs exactly one %s, and one %s after it", begin, end)
	}
	return before + begin + "\n\n" + strings.Trim(body, "\n") + "\n\n" + end + after, nil
}

// Rewrite replaces the named sections of the Markdown file at path. If one of
// them has no markers, the file stays as it was.
func Rewrite(path string, sections map[string]string) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page := string(content)
	for _, name := range slices.Sorted(maps.Keys(sections)) {
		if page, err = Replace(page, name, sections[name]); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return os.WriteFile(path, []byte(page), 0o644)
}

// Table writes a Markdown table.
func Table(header []string, rows [][]string) string {
	var table strings.Builder
	for _, row := range slices.Concat([][]string{header, slices.Repeat([]string{"---"}, len(header))}, rows) {
		for _, cell := range row {
			table.WriteString("| " + strings.ReplaceAll(cell, "|", `\|`) + " ")
		}
		table.WriteString("|\n")
	}
	return table.String()
}

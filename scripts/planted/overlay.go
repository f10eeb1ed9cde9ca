package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// patch returns the bug's version of each file that it changes, by absolute path.
func (b bug) patch(root string) (map[string]string, error) {
	sources := map[string]string{}
	for _, e := range b.edits {
		path, err := filepath.Abs(filepath.Join(root, e.file))
		if err != nil {
			return nil, err
		}
		if sources[path] == "" {
			source, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			sources[path] = strings.ReplaceAll(string(source), "\r\n", "\n")
		}
		if count := strings.Count(sources[path], e.old); count != 1 {
			return nil, fmt.Errorf("%s has %q %d times, not once: update scripts/planted/bugs.go", e.file, e.old, count)
		}
		sources[path] = strings.Replace(sources[path], e.old, e.new, 1)
	}
	return sources, nil
}

// writeOverlay writes the patched files to dir, and returns a file for go's -overlay.
func (b bug) writeOverlay(root, dir string) (string, error) {
	sources, err := b.patch(root)
	if err != nil {
		return "", err
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for path, source := range sources {
		patched := filepath.Join(dir, fmt.Sprint(len(overlay.Replace), "-", filepath.Base(path)))
		if err := os.WriteFile(patched, []byte(source), 0o600); err != nil {
			return "", err
		}
		overlay.Replace[path] = patched
	}
	encoded, err := json.Marshal(overlay)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "overlay.json")
	return path, os.WriteFile(path, encoded, 0o600)
}

package home

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// The modes of what a home holds.
const (
	publicFile = 0o644
	secretFile = 0o600
	folder     = 0o700
)

// readFile parses a file, and names it in any error.
func readFile[T any](path string, parse func([]byte) (T, error)) (T, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return *new(T), err
	}
	parsed, err := parse(raw)
	if err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return parsed, err
}

// createFile writes a whole file durably, or nothing. It fails with
// fs.ErrExist rather than replace one.
func createFile(path string, content []byte, mode os.FileMode) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, folder); err != nil {
		return err
	}
	draft, err := os.CreateTemp(dir, ".draft-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.Write(content)
	if err := errors.Join(err, draft.Chmod(mode), draft.Sync(), draft.Close()); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	// Linking fails if the name is taken. Some file systems can only rename.
	if err := os.Link(draft.Name(), path); err != nil {
		if exists(path) {
			return &os.PathError{Op: "create", Path: path, Err: os.ErrExist}
		}
		if err := os.Rename(draft.Name(), path); err != nil {
			return err
		}
	}
	return syncDir(dir)
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

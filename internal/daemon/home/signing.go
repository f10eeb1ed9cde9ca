package home

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

type priorSigning struct {
	level consensus.Level
	round consensus.Round
	known bool
}

// PriorSigning tells a node whose store has no signing record where its key
// last signed: 0, 0 if it never has. That is known from CometBFT's record, or
// if the key was made here and KeyUsed has not been called since.
func (h *Home) PriorSigning() (level consensus.Level, round consensus.Round, known bool) {
	return h.prior.level, h.prior.round, h.prior.known
}

// KeyUsed notes that the store now holds the signing record, so that a node
// which loses its store does not take its key for unused. It may be repeated.
func (h *Home) KeyUsed() error {
	if exists(h.files.cometRecord) && !exists(h.supersededFile()) {
		const text = "Tenderbake has signed with this key since CometBFT's record was written.\n"
		if err := createFile(h.supersededFile(), []byte(text), publicFile); err != nil {
			return err
		}
	}
	if err := os.Remove(h.unusedKeyFile()); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return syncDir(h.DataDir())
}

// unusedKeyFile holds the address of a key that was generated here and has never
// signed. Storing the address means that a key copied in later is not taken for
// unused.
func (h *Home) unusedKeyFile() string { return filepath.Join(h.DataDir(), "unused-key") }

// supersededFile lies beside CometBFT's record, so that they are wiped together.
func (h *Home) supersededFile() string { return h.files.cometRecord + ".superseded" }

func (h *Home) readPriorSigning() (err error) {
	if exists(h.files.cometRecord) && !exists(h.supersededFile()) {
		h.prior, err = readFile(h.files.cometRecord, parseCometRecord)
		return err
	}
	marked, err := os.ReadFile(h.unusedKeyFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	// A remote signer's key is not known yet, but it keeps a record of its own.
	h.prior.known = err == nil && (h.BakerKey == nil ||
		strings.TrimSpace(string(marked)) == sig.AddressOf(h.BakerKey.Public().Bytes()).String())
	return err
}

func parseCometRecord(raw []byte) (priorSigning, error) {
	root, err := parseJSON(raw)
	if err != nil {
		return priorSigning{}, err
	}
	record := root.object("height", "round", "step", "signature", "signbytes")
	prior := priorSigning{level: consensus.Level(record["height"].required().natural(0, math.MaxInt64)), known: true}
	if prior.level > 0 {
		prior.round = consensus.Round(record["round"].natural(0, math.MaxInt32-1)) + 1
	}
	return prior, *root.err
}

func (h *Home) writeNewBakerKey(key Key) error {
	if err := key.write(h.files.bakerKey); err != nil {
		return err
	}
	if err := os.Remove(h.unusedKeyFile()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return createFile(h.unusedKeyFile(), []byte(key.Address().String()+"\n"), publicFile)
}

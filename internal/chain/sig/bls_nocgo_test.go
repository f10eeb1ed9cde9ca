//go:build !cgo

package sig

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBLSIsRefusedWithoutCgo(t *testing.T) {
	_, err := ByName(NameBLS)
	require.ErrorIs(t, err, ErrNoBLS)
}

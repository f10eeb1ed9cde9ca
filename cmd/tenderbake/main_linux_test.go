//go:build cgo

package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/base/malloc/malloctest"
)

func TestTheCommandTunesTheAllocator(t *testing.T) {
	require.True(t, malloctest.ThresholdIsFixed(t))
}

// Tenderbake runs and operates the nodes of a Tenderbake chain.
package main

import (
	"os"

	"github.com/tenderbake-go/tenderbake/internal/cli"

	// These tune the whole process, which a library must not do.
	_ "github.com/tenderbake-go/tenderbake/internal/base/malloc"
	_ "github.com/tenderbake-go/tenderbake/internal/base/timerslack"
)

func main() { os.Exit(cli.Main()) }

// Tenderbake runs and operates the nodes of a Tenderbake chain.
package main

import (
	"os"

	"github.com/tenderbake-go/tenderbake/internal/cli"

	// These tune the whole process, which a library must not do.
	_ "github.com/tenderbake-go/tenderbake/internal/malloc"
	_ "github.com/tenderbake-go/tenderbake/internal/timerslack"
)

func main() { os.Exit(cli.Main()) }

// Tenderbake runs and operates the nodes of a Tenderbake chain.
package main

import (
	"os"

	"github.com/tenderbake-go/tenderbake/internal/cli"
	_ "github.com/tenderbake-go/tenderbake/internal/timerslack"
)

func main() { os.Exit(cli.Main()) }

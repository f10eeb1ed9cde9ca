package cli

import (
	"errors"
	"strconv"
	"strings"
)

// bitRate is a flag for an amount of data in a second.
type bitRate struct {
	text  string
	bytes int64
}

var rateUnits = map[string]float64{
	"": 1, "B": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9,
	"kbit": 1e3 / 8, "Mbit": 1e6 / 8, "Gbit": 1e9 / 8, "mbit": 1e6 / 8, "gbit": 1e9 / 8,
}

func (r *bitRate) String() string { return r.text }
func (r *bitRate) Type() string   { return "rate" }

func (r *bitRate) Set(text string) error {
	unit := strings.TrimLeft(text, "0123456789.")
	number, err := strconv.ParseFloat(strings.TrimSuffix(text, unit), 64)
	bytes := number * rateUnits[unit]
	if err != nil || bytes < 1e3 || bytes > 1e15 {
		return errors.New("give at least 1kB, as a number with kbit, Mbit, Gbit, B, kB, MB or GB")
	}
	r.text, r.bytes = text, int64(bytes)
	return nil
}

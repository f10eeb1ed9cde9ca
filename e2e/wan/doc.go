// Package wan measures finality between bakers that are far apart. It needs root,
// and is built with the tag "system". dev/benchmarks/run records its figure.
package wan

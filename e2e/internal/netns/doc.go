// Package netns gives a test hosts of its own: Linux network namespaces joined by
// a bridge, with partitions, loss and delay between them.
//
// The bridge lives in one more namespace, the hub, where the test's clients sit.
// Nothing changes in the machine's own namespace, and no host has a route out.
// A host's address means nothing outside the network, so reach it only through
// a Host's Command, Dial or HTTP.
//
// It needs root, iproute2 and nftables, and for delay vde-switch and
// vde-wirefilter. It is built with the tag "system".
package netns

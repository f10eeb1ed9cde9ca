// Package pb holds the messages with which nodes open links and find peers.
package pb

//go:generate go -C ../../../tools tool protogen ../internal/p2p/pb

// Package pb holds the messages with which nodes open links and find peers.
package pb

//go:generate go -C ../../../../dev/tools tool protogen ../../internal/net/p2p/pb

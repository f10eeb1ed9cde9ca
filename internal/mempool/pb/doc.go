// Package pb holds the frames that mempools exchange.
package pb

//go:generate go -C ../../../tools tool protogen ../internal/mempool/pb

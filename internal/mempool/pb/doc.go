// Package pb holds the frames that mempools exchange.
package pb

//go:generate go -C ../../../dev/tools tool protogen ../../internal/mempool/pb

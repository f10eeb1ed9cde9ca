// Package pb holds the encodings of package chain, generated from chain.proto.
package pb

//go:generate go -C ../../../dev/tools tool protogen ../../internal/chain/pb

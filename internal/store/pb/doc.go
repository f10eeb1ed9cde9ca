// Package pb holds the records of package store, generated from store.proto.
package pb

//go:generate go -C ../../../tools tool protogen ../internal/store/pb

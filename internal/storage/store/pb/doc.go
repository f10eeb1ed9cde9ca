// Package pb holds the records of package store, generated from store.proto.
package pb

//go:generate go -C ../../../../dev/tools tool protogen ../../internal/storage/store/pb

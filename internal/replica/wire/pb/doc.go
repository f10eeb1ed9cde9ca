// Package pb holds the encodings of package wire, generated from wire.proto.
package pb

//go:generate go -C ../../../../dev/tools tool protogen ../../internal/replica/wire/pb

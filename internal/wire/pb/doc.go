// Package pb holds the encodings of package wire, generated from wire.proto.
package pb

//go:generate go -C ../../../tools tool protogen ../internal/wire/pb

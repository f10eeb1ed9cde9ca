// Package chain says what a chain is made of: its genesis, committees, values,
// certificates and evidence, with their hashes, signatures and encodings. With
// Ed25519 keys, every hash and every signed byte is CometBFT's.
package chain

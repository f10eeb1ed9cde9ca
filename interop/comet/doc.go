// Package comet tests Tenderbake nodes with CometBFT's own clients, signer,
// applications and test suite, and compares them with a CometBFT node.
package comet

// Package sdk tests a real Cosmos SDK chain, appd, on Tenderbake nodes.
package sdk

//go:build !cgo

package sig

// BLS is nil in a build without cgo. ByName says so to the user.
var BLS Scheme

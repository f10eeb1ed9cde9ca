// Package invariant stops a node whose own logic has gone wrong, before it can
// sign or store anything on the strength of it.
package invariant

// Assert panics unless holds is true. It is for conditions that no input can
// break: whatever a peer, a client or the disk can get wrong needs an error.
func Assert(holds bool, invariant string) {
	if !holds {
		panic("broken invariant: " + invariant)
	}
}

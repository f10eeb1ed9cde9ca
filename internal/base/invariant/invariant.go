// Package invariant panics when an invariant is broken, so that a bug stops the node
// before it signs or stores anything wrong.
package invariant

// Assert panics unless holds is true. It is for conditions that no input can
// break: whatever a peer, a client or the disk can get wrong needs an error.
func Assert(holds bool, invariant string) {
	if !holds {
		panic("broken invariant: " + invariant)
	}
}

package consensus

// assert stops a process whose own logic has gone wrong, before it signs or decides
// anything on the strength of it. No verified message can make it fail.
func assert(holds bool, invariant string) {
	if !holds {
		panic("broken invariant: " + invariant)
	}
}

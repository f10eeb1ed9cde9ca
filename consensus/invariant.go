package consensus

// assert panics if an invariant is broken, so that a bug stops the process before it
// signs or decides anything wrong. No verified message can make it fail.
func assert(holds bool, invariant string) {
	if !holds {
		panic("broken invariant: " + invariant)
	}
}

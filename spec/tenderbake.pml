/*
 * One level of Tenderbake, with three correct bakers and a Byzantine one.
 * README.md says what this covers and what it abstracts; ./check runs it.
 */

#ifndef ROUNDS
#define ROUNDS 3
#endif
#ifndef VALUES
#define VALUES 3
#endif
#ifndef QUORUM
#define QUORUM 3
#endif

#define CORRECT 3
#define BYZANTINE 1
#define NONE 0 /* rounds and values count from 1 */

/*
 * The network is the count of the votes that correct bakers have ever signed.
 * A baker may act on them at any later time, or never.
 */
byte preendorsements[ROUNDS * VALUES];
byte endorsements[ROUNDS * VALUES];
#define ballot(r, v) ((r - 1) * VALUES + v - 1)

/* The Byzantine member has signed every vote, and shows each to whom it likes. */
#define pQC(r, v) (preendorsements[ballot(r, v)] + BYZANTINE >= QUORUM)
#define eQC(r, v) (endorsements[ballot(r, v)] + BYZANTINE >= QUORUM)

/* A baker signs in this order only, and at each position once. */
#define preendorsing(r) (2 * r - 1)
#define endorsing(r) (2 * r)

/* When a locked baker accepts a proposal whose pQC is of round q. */
#if defined(NO_LOCK)
#define unlocks(q) true
#elif defined(STALE_PQC)
#define unlocks(q) (q != NONE)
#else
#define unlocks(q) (q > lockedRound)
#endif

/* With -DREACH=name, the search fails if it finds that situation. */
#define NOTHING 0
#define LAST_ROUND_DECISION 1
#define REFUSAL 2
#define UNLOCK 3
#define LOCK_CHANGE 4
#define LATE_ENDORSEMENT 5
#ifndef REACH
#define REACH NOTHING
#endif
#define witness(situation, reached) assert(!(REACH == situation && (reached)))

byte firstDecision = NONE;
#define agreement (firstDecision == v)

inline pick(x, max) {
	x = 1;
	do
	:: x < max -> x++
	:: break
	od
}

/* Sets q to the highest round below r that has a certificate for v, or NONE. */
#define highestBelow(certificate) \
	q = r - 1; \
	do \
	:: q != NONE && !certificate(q, v) -> q-- \
	:: else -> break \
	od

inline preendorse() {
	/* No proposal of v is harder to refuse than one with its highest pQC. */
	highestBelow(pQC);
	if
	:: lockedValue == NONE || lockedValue == v || unlocks(q) ->
		witness(UNLOCK, lockedValue != NONE && lockedValue != v);
		preendorsements[ballot(r, v)]++;
		lastVote = preendorsing(r)
	:: else ->
		witness(REFUSAL, q != NONE)
	fi
}

inline endorse() {
	witness(LOCK_CHANGE, lockedValue != NONE && lockedValue != v);
	lockedValue = v;
	lockedRound = r;
	endorsements[ballot(r, v)]++;
	lastVote = endorsing(r)
}

inline decide() {
	highestBelow(eQC);
	witness(LAST_ROUND_DECISION, r == ROUNDS && q == NONE);
	if
	:: firstDecision == NONE -> firstDecision = v
	:: else -> assert(agreement)
	fi;
	/* It endorses what it decided, unless it has signed that far. It may crash first. */
	if
	:: lastVote < endorsing(r) ->
		witness(LATE_ENDORSEMENT, true);
		endorsements[ballot(r, v)]++
	:: true
	fi;
	decided = true;
	/* It has left the level. Forgetting the rest merges equal states. */
	lastVote = 0;
	lockedValue = NONE;
	lockedRound = NONE
}

active [CORRECT] proctype baker() {
	byte lastVote; /* its position */
	byte lockedValue = NONE, lockedRound = NONE;
	bool decided;
	byte r, v, q; /* scratch, zero between steps */

end:	do
	:: atomic {
		!decided ->
		/* Its clock shows any round, and it hears of any value. */
		pick(r, ROUNDS);
		pick(v, VALUES);
		if
		:: lastVote < preendorsing(r) -> preendorse()
		:: lastVote < endorsing(r) && pQC(r, v) -> endorse()
		:: eQC(r, v) -> decide()
		:: else
		fi;
		r = 0; v = 0; q = 0
	}
	od
}

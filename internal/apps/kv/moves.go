package kv

// execute checks a move in full and applies it.
func (l *ledger) execute(m *move) error {
	a, err := l.sender(m)
	if err != nil {
		return err
	}
	if m.nonce != a.Nonce {
		return wrongNonce(m, a.Nonce)
	}
	if err := m.verify(l.base.rules); err != nil {
		return err
	}
	return l.apply(m)
}

func (l *ledger) sender(m *move) (*account, error) {
	a, err := l.peek(m.from)
	if err == nil && a.unused() {
		return nil, refuse(CodeInsufficient, "account %s has no stake: transfer some to it first", m.from)
	}
	return a, err
}

func wrongNonce(m *move, next uint64) error {
	return refuse(CodeBadNonce, "the nonce is %d, and account %s's next is %d", m.nonce, m.from, next)
}

// apply makes a verified move. One that is refused still spends its nonce, so
// that nobody can replay it at a time when it would succeed.
func (l *ledger) apply(m *move) error {
	a, err := l.edit(m.from)
	if err != nil {
		return err
	}
	a.Nonce++
	if err := l.release(a); err != nil {
		return err
	}
	switch {
	case m.kind == undelegate:
		return l.undelegate(a, m)
	case m.amount > a.Balance:
		return refuse(CodeInsufficient, "account %s has a balance of %d, less than %d", m.from, a.Balance, m.amount)
	case m.kind == delegate:
		return l.delegate(a, m)
	default:
		return l.transfer(a, m)
	}
}

func (l *ledger) transfer(a *account, m *move) error {
	to, err := l.edit(m.to())
	if err != nil {
		return err
	}
	a.Balance -= m.amount
	to.Balance += m.amount
	return nil
}

func (l *ledger) delegate(a *account, m *move) error {
	if len(a.Bonds) >= maxBonds {
		return refuse(CodeLimit, "account %s has %d lots bonded or unbonding, the most allowed: use another account", m.from, maxBonds)
	}
	if m.amount > maxPower-l.table.power() {
		return refuse(CodeLimit, "the bakers' stake would add up to more than %d", maxPower)
	}
	if _, baking := l.table.find(m.to()); !baking {
		if err := l.admitBaker(m); err != nil {
			return err
		}
	}
	a.Balance -= m.amount
	l.bond(m.from, a, m.target, m.amount, l.lastUnaffected()+1)
	return nil
}

// admitBaker lets a key into the table. A key must always use the same encoding.
// Otherwise it could be in a committee twice, or return from a ban under a new
// address.
func (l *ledger) admitBaker(m *move) error {
	baker := m.to()
	if len(l.table.Bakers) >= MaxBakers {
		return refuse(CodeLimit, "there are already %d bakers, the most allowed: delegate to one of them", MaxBakers)
	}
	var banned bool
	if _, err := read(l.base, bannedKey(baker), &banned); err != nil {
		return err
	}
	if banned || l.records[bannedKey(baker)] != nil {
		return refuse(CodeBadBaker, "baker %s is banned for signing twice", baker)
	}
	var first Address
	known, err := read(l.base, m.encodingKey, &first)
	switch {
	case err != nil:
		return err
	case known && first != baker:
		return refuse(CodeBadBaker, "this is another encoding of baker %s's key: use the one in the genesis file", first)
	case !known && len(m.target) != l.base.rules.keySize:
		return refuse(CodeBadBaker, "give the baker's key in its %d-byte encoding", l.base.rules.keySize)
	}
	l.records[m.encodingKey] = encode(baker)
	return nil
}

func (l *ledger) undelegate(a *account, m *move) error {
	baker := m.to()
	if bonded := a.bondedTo(baker); m.amount > bonded {
		return refuse(CodeInsufficient, "account %s has %d delegated to baker %s, less than %d", m.from, bonded, baker, m.amount)
	}
	if m.amount == l.table.power() {
		return refuse(CodeNoCommittee, "this would leave no baker: delegate to another one first")
	}
	l.unbond(a, baker, m.amount)
	return nil
}

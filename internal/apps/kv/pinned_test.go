package kv

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/testkit/pinned"
)

func TestPinnedRecords(t *testing.T) {
	opts := Options{CommitteeDelay: 2}
	n := start(t, funded(), opts)
	moves := pinned.Compare(t, "moves", pinned.Pins{
		"transfer":   alice.Transfer(0, carol.Address(), 70),
		"delegate":   alice.Delegate(1, bakerC, 300),
		"undelegate": alice.Undelegate(2, bakerA, 200),
	})
	n.block(append(txs("colour=blue", "empty="), moves["transfer"], moves["delegate"], moves["undelegate"])...)
	for range 3 {
		n.now = n.now.Add(time.Second)
		n.block()
	}
	n.punish(fault(bakerB, 2))
	require.NoError(t, n.Persist(true))
	written := &node{App: n.App, t: t}

	n.disk = pinned.CompareDisk(t, "records", n.disk)
	requireEveryField(t, n.disk, reflect.TypeFor[account](), reflect.TypeFor[table](), reflect.TypeFor[rules](), reflect.TypeFor[head]())
	n.reopen(opts)
	require.Equal(t, written.state.head, n.state.head)
	require.Equal(t, written.state.rules, n.state.rules)
	require.Equal(t, written.bakers(), n.bakers())
	for _, owner := range []Signer{alice, bob, carol} {
		require.Equal(t, written.account(owner.Address()), n.account(owner.Address()))
	}
	require.Equal(t, "blue", string(n.query("", "colour").Value))
	require.Zero(t, n.query("", "empty").Code)
	n.refuses(alice.Delegate(3, bakerB, 1), CodeBadBaker, "banned")
	delegators, err := n.state.delegators(AddressOf(bakerC))
	require.NoError(t, err)
	require.Equal(t, []Address{alice.Address()}, delegators)
}

// The hash of a genesis covers its records, so it is the same only while they are.
func TestPinnedGenesisHash(t *testing.T) {
	pinned.Compare(t, "genesis", pinned.Pins{"hash": start(t, funded(), Options{}).state.head.Hash})
}

// requireEveryField fails if a field of a record is in none of those on a disk.
func requireEveryField(t *testing.T, d disk.Disk, records ...reflect.Type) {
	for _, record := range records {
		for field := range record.Fields() {
			if !field.IsExported() {
				continue
			}
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			var found bool
			require.NoError(t, d.Scan(nil, nil, false, func(_, value []byte) bool {
				found = bytes.Contains(value, []byte(`"`+name+`":`))
				return !found
			}))
			require.True(t, found, "%v.%s is in no pin", record, field.Name)
			if field.Type.Kind() == reflect.Slice && field.Type.Elem().Kind() == reflect.Struct {
				requireEveryField(t, d, field.Type.Elem())
			}
		}
	}
}

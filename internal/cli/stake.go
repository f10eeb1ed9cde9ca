package cli

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func stakeCommand() *cobra.Command {
	return group(&cobra.Command{
		Use:   "stake",
		Short: "Move and show the kv application's stake",
		Long: `Move and show the kv application's stake. Each move is signed by the account --from,
whose key is in HOME/accounts, and waits until it is final.`,
		Example: "  tenderbake stake delegate 1000 net/node4 --from alice --home net",
	},
		moveCommand(transfer, &cobra.Command{
			Use:     "transfer AMOUNT ACCOUNT",
			Short:   "Give stake to another account",
			Long:    "Give stake to another account.\nACCOUNT is a name in HOME/accounts, or an address.",
			Example: "  tenderbake stake transfer 500 bob --from alice --home net",
		}),
		moveCommand(delegation(kv.Signer.Delegate), &cobra.Command{
			Use:     "delegate AMOUNT BAKER",
			Short:   "Turn stake into a baker's power",
			Long:    "Turn stake into a baker's power. Part of that stake is burnt if the baker signs twice.\n" + bakerForms,
			Example: "  tenderbake stake delegate 1000 net/node4 --from alice --home net",
		}),
		moveCommand(delegation(kv.Signer.Undelegate), &cobra.Command{
			Use:     "undelegate AMOUNT BAKER",
			Short:   "Take stake back from a baker",
			Long:    "Take stake back from a baker. It returns to the balance once evidence against the baker would be too old.\n" + bakerForms,
			Example: "  tenderbake stake undelegate 1000 net/node0 --from alice --home net",
		}),
		stakeShowCommand(),
	)
}

// A move is a stake transaction that is being built.
type move struct {
	node     remoteNode
	accounts home.Accounts
	signer   kv.Signer
	nonce    uint64
	amount   kv.Amount
	target   string
}

// A mover signs a move, and says whether it changes the committee.
type mover func(context.Context, move) (tx []byte, changesPower bool, _ error)

func transfer(_ context.Context, m move) ([]byte, bool, error) {
	to, err := findAccount(m.accounts, m.target)
	return m.signer.Transfer(m.nonce, to, m.amount), false, err
}

func delegation(sign func(kv.Signer, uint64, []byte, kv.Amount) []byte) mover {
	return func(ctx context.Context, m move) ([]byte, bool, error) {
		key, err := findBaker(ctx, m.node, m.target)
		return sign(m.signer, m.nonce, key, m.amount), true, err
	}
}

func moveCommand(sign mover, cmd *cobra.Command) *cobra.Command {
	from := cmd.Flags().String("from", "", "The `name` of the account that signs.")
	_ = cmd.MarkFlagRequired("from") // the flag exists
	var wait bool
	if cmd.Name() != "transfer" {
		cmd.Flags().BoolVar(&wait, "wait", false, "Return only once the new stake is in force.")
	}
	addHomeFlag(cmd)
	addClientFlags(cmd)
	cmd.Args = arguments(2, 2)
	cmd.RunE = withClient(func(cmd *cobra.Command, node remoteNode, args []string) error {
		amount, err := strconv.ParseInt(args[0], 10, 64)
		if err != nil || amount <= 0 {
			return usagef("the amount %q is not a whole number above 0: the form is `%s`", args[0], cmd.UseLine())
		}
		m := move{node: node, amount: kv.Amount(amount), target: args[1]}
		if m.accounts, err = accountsOf(cmd); err != nil {
			return err
		}
		result, err := m.send(cmd.Context(), *from, sign)
		if err != nil {
			return err
		}
		if err := show(cmd, result, result.print); err != nil || !wait {
			return err
		}
		return node.awaitLevel(cmd.Context(), result.RulesFrom)
	})
	return cmd
}

// awaitLevel waits until a level is committed, for as long as the chain keeps moving.
func (c remoteNode) awaitLevel(ctx context.Context, level int64) error {
	const interval = 100 * time.Millisecond
	for last, moved := int64(0), time.Now(); ; {
		status, err := call[nodeStatus](ctx, c, "status", nil)
		switch {
		case err != nil || status.Sync.Level >= level:
			return err
		case status.Sync.Level > last:
			last, moved = status.Sync.Level, time.Now()
		case time.Since(moved) > c.timeout:
			return fmt.Errorf("the move is final, but the chain has stood at level %d for %v: `tenderbake status` says why", last, c.timeout)
		}
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return c.explain(ctx.Err())
		}
	}
}

type finalMove struct {
	finalTx
	RulesFrom int64 `json:"rules_from,omitempty"`
}

func (f finalMove) print(w io.Writer) {
	printf(w, "Final at level %d.", f.Level)
	if f.RulesFrom > 0 {
		printf(w, " The new stake rules from level %d.", f.RulesFrom)
	}
	printf(w, "\n")
}

func (m move) send(ctx context.Context, from string, sign mover) (result finalMove, _ error) {
	key, err := m.accounts.Key(from)
	if err != nil {
		return result, err
	}
	account, err := queryKV[kv.Account](ctx, m.node, kv.PathAccount, key.Address().String())
	if err != nil {
		return result, err
	}
	raw, err := m.node.genesis(ctx)
	if err != nil {
		return result, err
	}
	genesis, err := home.ParseGenesis(raw)
	if err != nil {
		return result, fmt.Errorf("the node's genesis: %w", err)
	}
	m.signer, m.nonce = kv.Signer{ChainID: genesis.ChainID, Key: key}, account.NextNonce
	tx, changesPower, err := sign(ctx, m)
	if err != nil {
		return result, err
	}
	if result.finalTx, err = m.node.commit(ctx, tx); changesPower {
		result.RulesFrom = result.Level + 1 + int64(genesis.Protocol.CommitteeDelay)
	}
	return result, err
}

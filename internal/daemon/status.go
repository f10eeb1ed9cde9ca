package daemon

import "github.com/tenderbake-go/tenderbake/internal/rpc"

func (n *Node) status() rpc.Status {
	address := n.host.Address()
	status := rpc.Status{
		ID: address.ID, ListenAddress: address.HostPort, RPCAddress: n.RPCAddress(), Moniker: n.settings.Moniker,
		CatchingUp: n.view.Load().CatchingUp,
	}
	if n.signer != nil {
		status.Baker = n.signer.PublicKey()
	}
	return status
}

func (n *Node) peers() (peers []rpc.Peer) {
	for _, p := range n.host.Peers() {
		peers = append(peers, rpc.Peer{
			ID: p.ID, ListenAddress: p.Listen, RemoteAddress: p.Remote, Moniker: p.Hello.Moniker,
			Outbound: p.Outbound, Since: p.Since, BytesIn: p.BytesIn, BytesOut: p.BytesOut,
		})
	}
	return peers
}

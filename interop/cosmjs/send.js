// Sends 7stake with CosmJS, and finds the transaction in every way that CosmJS has.
//   node send.js HOST:PORT PRIVATE_KEY_HEX RECIPIENT
import assert from "node:assert/strict";
import { DirectSecp256k1Wallet } from "@cosmjs/proto-signing";
import { SigningStargateClient, coins } from "@cosmjs/stargate";
import { Comet38Client, connectComet } from "@cosmjs/tendermint-rpc";

const [node, key, recipient] = process.argv.slice(2);
const hex = (bytes) => Buffer.from(bytes).toString("hex").toUpperCase();
const firstOf = (stream) => new Promise((next, error) => stream.take(1).addListener({ next, error }));

const socket = await connectComet(`ws://${node}`);
assert.ok(socket instanceof Comet38Client, "CosmJS must pick the 0.38 dialect");
const announced = firstOf(socket.subscribeTx(`transfer.recipient='${recipient}'`));
// Subscriptions are taken in order, so these two events show that the first stands.
const [newBlock, newHeader] = await Promise.all([firstOf(socket.subscribeNewBlock()), firstOf(socket.subscribeNewBlockHeader())]);
assert.equal(newBlock.header.chainId, newHeader.chainId);

const wallet = await DirectSecp256k1Wallet.fromKey(Buffer.from(key, "hex"));
const [{ address }] = await wallet.getAccounts();
const client = await SigningStargateClient.connectWithSigner(`http://${node}`, wallet, { broadcastPollIntervalMs: 100 });
const sent = await client.sendTokens(address, recipient, coins(7, "stake"), { amount: [], gas: "200000" });
assert.equal(sent.code, 0, sent.rawLog);

const event = await announced;
assert.deepEqual([hex(event.hash), event.height], [sent.transactionHash, sent.height]);
assert.equal((await client.getTx(sent.transactionHash)).height, sent.height);
const found = await client.searchTx([{ key: "transfer.recipient", value: recipient }]);
assert.deepEqual(found.map((tx) => tx.hash), [sent.transactionHash]);
assert.deepEqual((await client.getBlock(sent.height)).txs.map(hex), [hex(event.tx)]);
assert.equal((await client.getBalance(recipient, "stake")).amount, "7");

assert.ok((await socket.tx({ hash: event.hash, prove: true })).proof);
assert.ok((await socket.blockResults(sent.height)).finalizeBlockEvents.length > 0, "the block's events must survive decoding");
assert.equal((await socket.commit(sent.height)).commit.signatures.length, 4);
assert.equal((await socket.validatorsAll(sent.height)).total, 4);
assert.equal((await socket.blockchain(sent.height, sent.height)).blockMetas[0].numTxs, 1);
assert.equal((await socket.genesis()).chainId, newHeader.chainId);

// CosmJS dials its WebSocket again after disconnect(), which would keep this process alive.
process.exit(0);

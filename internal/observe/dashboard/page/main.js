// Polls the node while the page is visible, and opens blocks.

import { showDevnet } from "./devnet.js";
import { ask, byId, count, fill, put, whole } from "./dom.js";
import { outcome, show, showDiagnosis } from "./view.js";

const pollMs = 500;
const patienceMs = 5000;
let paused = false;

async function refresh() {
  let state;
  try {
    state = await (await ask("state", { signal: AbortSignal.timeout(patienceMs) })).json();
  } catch {
    showDiagnosis("This node does not answer, so all below is out of date. Still trying…", "unreachable", "bad");
  }
  document.body.classList.toggle("stale", !state);
  if (!state || paused) return;
  show(state);
  showDevnet(state.devnet);
}

async function poll() {
  try {
    if (!paused && !document.hidden) await refresh();
  } finally {
    setTimeout(poll, pollMs);
  }
}

async function openBlock(level) {
  put(byId("block-title"), `Level ${whole(level)}`);
  let block = { txs: [] };
  try {
    block = await (await ask(`blocks/${level}`)).json();
    const some = block.txs?.length < block.tx_count ? `, of which the first ${block.txs.length} follow` : "";
    put(byId("block-summary"), `Proposed by ${block.author} at ${new Date(block.time).toLocaleString()}, with ${count(block.tx_count, "transaction")}${some}.`);
  } catch (error) {
    put(byId("block-summary"), error.message);
  }
  put(byId("block-hash"), block.hash ?? "");
  fill(byId("block-txs"), "opened-tx", block.txs, (item, tx) => {
    put(item.firstChild, tx.text);
    put(item.lastChild, `${count(tx.bytes, "byte")}, ${outcome(tx)}`);
  });
  byId("block").showModal();
}

for (const list of ["blocks", "txs"]) {
  byId(list).addEventListener("click", ({ target }) => target.value && openBlock(target.value));
}
byId("close").addEventListener("click", () => byId("block").close());
byId("pause").addEventListener("click", ({ target }) => {
  paused = !paused;
  put(target, paused ? "Resume" : "Pause");
  target.className = paused ? "primary" : "";
});
poll();

// The controls that only a devnet has.

import { ask, byId, fill, put, whole } from "./dom.js";

export function showDevnet(nodes) {
  byId("devnet").hidden = byId("send").hidden = !nodes;
  const others = nodes?.map((node, index) => ({ ...node, index })).filter((node) => !node.self);
  if (others?.length === 0) byId("devnet").hidden = true;
  fill(byId("nodes"), "node-button", others, (button, node) => {
    put(button, `${node.running ? "Stop" : "Start"} ${node.name}`);
    button.value = `nodes/${node.index}/${node.running ? "stop" : "start"}`;
    button.className = node.running ? "" : "primary";
  });
}

// report shows whether an operation succeeded or failed.
async function report(line, work) {
  line.classList.remove("alarm");
  try {
    put(line, await work());
  } catch (error) {
    line.classList.add("alarm");
    put(line, error.message);
  }
}

byId("nodes").addEventListener("click", ({ target }) => {
  if (!target.value) return;
  report(byId("control-result"), async () => {
    await ask(target.value, { method: "POST" });
    return "";
  });
});

byId("send").addEventListener("submit", (event) => {
  event.preventDefault();
  const line = byId("send-result");
  put(line, "Waiting for a block…");
  report(line, async () => {
    const tx = btoa(Array.from(new TextEncoder().encode(byId("tx").value), (byte) => String.fromCharCode(byte)).join(""));
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "broadcast_tx_commit", params: { tx } });
    const { result, error } = await (await ask("../", { method: "POST", body })).json();
    if (error) throw new Error(`Not committed: ${error.data || error.message}.`);
    if (result.check_tx.code) throw new Error(`Refused: ${result.check_tx.log}.`);
    if (result.tx_result.code) throw new Error(`Failed at level ${whole(result.height)}: ${result.tx_result.log}.`);
    return `Final at level ${whole(result.height)}.`;
  });
});

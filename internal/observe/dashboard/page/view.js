// Shows one state of the node.

import { about, byId, count, duration, fill, percent, put, whole } from "./dom.js";
import { draw, linear, logarithmic } from "./plot.js";

// The headline figures are means over this many seconds.
const meanOver = 5;
const compact = new Intl.NumberFormat("en", { notation: "compact" });

export function showDiagnosis(sentence, cause, tone) {
  const banner = byId("diagnosis");
  put(banner, sentence);
  banner.className = tone;
  // A screen reader is told of a new cause, but not each time that its text
  // changes.
  if (banner.dataset.cause !== cause) put(byId("announcement"), sentence);
  banner.dataset.cause = cause;
}

export function show(state) {
  document.title = `${state.moniker} · ${state.chain} · Tenderbake`;
  put(byId("identity"), `${state.chain} · seen from ${state.moniker}`);
  byId("identity").title = `Tenderbake ${state.version}`;
  const tones = { healthy: "good", degraded: "warn" };
  showDiagnosis(state.diagnosis, state.cause, tones[state.cause] ?? (state.fault ? "bad" : ""));
  showPosition(state);
  showPlots(state);
  showCommittee(state);
  showPeers(state);
  showRecent(state);
}

function showPosition(state) {
  put(byId("level"), whole(state.level));
  byId("level").style.setProperty("--characters", whole(state.level).length);
  const last = state.blocks ? `last block ${duration(state.idle_ms)} ago` : "no block yet";
  put(byId("idle"), state.resting ? `resting · ${last}` : last);
  put(byId("round"), whole(state.round));
  for (const step of byId("phases").children) step.ariaCurrent = step.textContent === state.phase ? "step" : null;
}

function showPlots(state) {
  const seconds = state.seconds ?? [];
  const latest = seconds.slice(-meanOver);
  const sum = (list, of) => list.reduce((total, second) => total + of(second), 0);
  const rate = (of) => about(sum(latest, of) / Math.max(1, latest.length));
  const timed = latest.filter((second) => second.mean_ms > 0);
  const mean = timed.length ? sum(timed, (s) => s.mean_ms * s.blocks) / sum(timed, (s) => s.blocks) : seconds.findLast((s) => s.mean_ms)?.mean_ms;
  put(byId("block-time"), mean ? duration(mean) : "–");
  put(byId("block-rate"), `${rate((s) => s.blocks)} blocks/s · slowest in grey`);
  put(byId("throughput"), `${rate((s) => s.txs)} tx/s`);
  put(byId("mempool"), `${whole(state.mempool)} waiting`);
  const times = [{ values: seconds.map((s) => s.slowest_ms || null), faint: true }, { values: seconds.map((s) => s.mean_ms || null) }];
  draw(byId("time-plot"), times, logarithmic, duration);
  draw(byId("throughput-plot"), [{ values: seconds.map((s) => s.txs) }], linear, compact.format);
}

const listed = (shown, all, noun) => (shown?.length < all ? `${shown.length} of ` : "") + count(all, noun);

function showCommittee(state) {
  put(byId("present"), `${listed(state.members, state.member_count, "baker")} · ${percent(1 - state.missing_share)} of the power is present`);
  // Missing members go last, so that the rest can be compared with the quorum
  // line.
  const present = state.members.filter((m) => !m.missing);
  const absent = state.members.filter((m) => m.missing);
  const total = (members) => members.reduce((share, m) => share + m.share, 0);
  const unlisted = state.members.length === state.member_count ? [] : [
    { share: 1 - state.missing_share - total(present) },
    { share: state.missing_share - total(absent), missing: true },
  ];
  fill(byId("shares"), "share", [...present, ...unlisted, ...absent], (part, m) => {
    part.style.width = `${100 * m.share}%`;
    part.className = m.missing ? "missing" : "";
    part.title = m.name ?? "others";
  });
  fill(byId("members"), "member-row", state.members, (row, m) => {
    const cell = (selector) => row.querySelector(selector);
    put(cell("b"), m.name);
    put(cell(".address"), m.address.startsWith(m.name) ? "" : m.address.slice(0, 8));
    row.cells[0].title = m.address;
    put(cell(".role"), [m.self && "this node", m.proposer && "proposer"].filter(Boolean).join(", "));
    put(cell(".state"), m.missing ? "missing" : "present");
    cell(".state").className = `tag state ${m.missing ? "bad" : "good"}`;
    cell(".bench").hidden = !m.benched;
    ["preendorsed", "endorsed"].forEach((vote, i) => {
      const mark = cell(".votes").children[i];
      mark.className = m[vote] ? "cast" : "";
      mark.title = mark.ariaLabel = m[vote] ? vote : `not ${vote}`;
    });
    put(cell(".silence"), m.self ? "–" : duration(m.silence_ms));
    put(cell(".power"), whole(m.power));
    cell(".power").title = percent(m.share);
    put(cell(".uptime"), percent(m.uptime));
  });
}

function showPeers(state) {
  put(byId("peer-count"), listed(state.peers, state.peer_count, "peer"));
  fill(byId("peers"), "peer-row", state.peers, (row, peer) => {
    const [name, level, clock] = row.cells;
    put(name.firstChild, peer.name);
    put(name.lastChild, peer.id.slice(0, 8));
    name.title = peer.id;
    put(level, whole(peer.level));
    put(clock, (peer.clock_ms < 0 ? "−" : "+") + duration(Math.abs(peer.clock_ms)));
    clock.classList.toggle("alarm", peer.clock_off);
  });
}

// fillLevels freezes a list while it has the pointer or the keyboard focus, since a
// fast chain would replace every row before it could be opened.
function fillLevels(list, template, items, update) {
  const pointedAt = matchMedia("(hover: hover)").matches && list.matches(":hover");
  if (list.children.length > 0 && (pointedAt || list.querySelector(":focus-visible"))) return;
  fill(list, template, items, (row, item) => {
    const button = row.querySelector("button");
    put(button, whole(item.level));
    button.value = item.level;
    update(row.cells, item);
  });
}

export const outcome = (tx) => (tx.code ? `code ${tx.code}` : "ok");

function showRecent(state) {
  fillLevels(byId("blocks"), "block-row", state.blocks, ([, author, round, txs], block) => {
    put(author, block.author);
    put(round, whole(block.round));
    round.classList.toggle("late", block.late);
    put(txs, whole(block.txs));
  });
  fillLevels(byId("txs"), "tx-row", state.txs, ([, text, result], tx) => {
    put(text, tx.text);
    put(result, outcome(tx));
    result.classList.toggle("alarm", tx.code !== 0);
  });
}

// Helpers for writing to the page. Whatever comes from the node goes in as text.

export const byId = (id) => document.getElementById(id);

// put leaves equal text alone, so that a selection survives an update.
export function put(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// fill gives a parent one child for each item. It reuses those that are there, so
// that the focus survives an update.
export function fill(parent, template, items, update) {
  items ??= [];
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(byId(template).content.cloneNode(true));
  items.forEach((item, i) => update(parent.children[i], item, i));
}

const exact = new Intl.NumberFormat("en");
const rough = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const whole = (n) => exact.format(BigInt(n));
export const about = (n) => rough.format(n);
export const percent = (share) => `${about(100 * share)}%`;
export const count = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;

export function duration(ms) {
  if (ms < 1000) return `${about(ms < 10 ? Math.round(ms * 10) / 10 : Math.round(ms))} ms`;
  if (ms < 120e3) return `${about(Math.round(ms / 100) / 10)} s`;
  return ms < 7200e3 ? `${Math.round(ms / 60e3)} min` : `${about(ms / 3600e3)} h`;
}

// ask returns the node's response, or throws the error that it answered with.
export async function ask(path, options) {
  const response = await fetch(path, { signal: AbortSignal.timeout(30e3), ...options });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

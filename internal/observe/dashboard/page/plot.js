// Plots of the last minute, one point a second.

const seconds = 60;
const margin = { top: 7, bottom: 17, left: 46 };

function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// linear returns an axis from 0 to a round number.
export function linear(values) {
  const most = Math.max(2, ...values);
  const unit = 10 ** Math.floor(Math.log10(most));
  const top = unit * [1, 2, 4, 6, 8, 10].find((step) => step * unit >= most);
  return { ticks: [0, top / 2, top], place: (value) => value / top };
}

// logarithmic returns an axis on which a late round does not flatten the rest.
export function logarithmic(values) {
  const powers = values.length ? values.map(Math.log10) : [1];
  const high = Math.ceil(Math.max(...powers));
  const low = high - 2 * Math.max(1, Math.ceil((high - Math.min(...powers)) / 2));
  return {
    ticks: [low, (low + high) / 2, high].map((power) => 10 ** power),
    place: (value) => (Math.log10(value) - low) / (high - low),
  };
}

// draw plots each series, whose values end at the present and may be null.
export function draw(svg, series, makeAxis, label) {
  const { width, height } = svg.getBoundingClientRect();
  const axis = makeAxis(series.flatMap((s) => s.values).filter((value) => value !== null));
  const floor = height - margin.bottom;
  const x = (age) => width - 3 - (age * (width - 3 - margin.left)) / (seconds - 1);
  const y = (value) => floor - axis.place(value) * (floor - margin.top);
  const shapes = axis.ticks.flatMap((tick) => [
    shape("line", { x1: margin.left, x2: width, y1: y(tick), y2: y(tick) }),
    shape("text", { x: margin.left - 6, y: y(tick) + 4, "text-anchor": "end" }, label(tick)),
  ]);
  shapes.push(
    shape("text", { x: margin.left, y: height - 2 }, "1 min ago"),
    shape("text", { x: width, y: height - 2, "text-anchor": "end" }, "now"),
  );
  for (const { values, faint } of series) {
    const points = values.flatMap((value, i) => (value === null ? [] : [[x(values.length - 1 - i), y(value)]]));
    if (points.length === 0) continue;
    const [first, last] = [points[0], points.at(-1)];
    shapes.push(shape("polyline", { points: points.join(" "), class: faint ? "faint" : "" }));
    if (faint) continue;
    shapes.push(
      shape("polygon", { points: [[first[0], floor], ...points, [last[0], floor]].join(" ") }),
      shape("circle", { cx: last[0], cy: last[1], r: 3 }),
    );
  }
  svg.replaceChildren(...shapes);
}

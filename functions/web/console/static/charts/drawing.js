// Shared chart code: an SVG as wide as its container, scales, and lines that break where data is missing.
import { fill, h, svg } from "../core/dom.js";

/** Builds a chart. `draw(width)` runs again when the width changes, so that text is never stretched. */
export function chart(label, height, draw, role = "img") {
  const [holder, canvas] = [h("div.chart"), svg("svg", { width: "100%", height, role, "aria-label": label })];
  let drawn = 0;
  new ResizeObserver(([{ contentRect }]) => {
    if (contentRect.width && contentRect.width !== drawn) fill(canvas, draw((drawn = contentRect.width)));
  }).observe(holder);
  holder.append(canvas);
  return holder;
}

export const scale = (from, to, start, end) => (value) =>
  start + ((value - from) / (to - from)) * (end - start);

export const text = (kind, x, y, content) => svg(`text${kind}`, { x, y }, content);

export const gridLine = (x1, y1, x2, y2) => svg("line.grid", { x1, y1, x2, y2 });

export const box = (kind, x1, x2, y1, y2, attributes, ...content) =>
  svg(
    `rect${kind}`,
    { x: x1, y: y1, width: Math.max(1.5, x2 - x1), height: y2 - y1, ...attributes },
    content,
  );

/** Returns SVG path data through the values, with a gap at each null.
 *  With `floor`, each unbroken part is closed down to that height, so that it can be filled. */
export function path(values, xAt, y, floor) {
  let data = "";
  for (const [index, value] of values.entries()) {
    if (value === null) continue;
    const [x, height] = [xAt(index).toFixed(1), y(value).toFixed(1)];
    const [first, last] = [index - 1, index + 1].map((other) => (values[other] ?? null) === null);
    if (floor === undefined) data += `${first ? "M" : "L"}${x} ${height}${first && last ? "h0" : ""}`;
    else data += `${first ? `M${x} ${floor}` : ""}L${x} ${height}${last ? `V${floor}Z` : ""}`;
  }
  return data;
}

export const riskAxis = (left, right, y) =>
  [0, 0.5, 1].map((risk) => [
    gridLine(left, y(risk), right, y(risk)),
    text(".end", left - 6, y(risk) + 4, risk.toFixed(1)),
  ]);

export function seizureMark(x, y, confirmed, title) {
  const kind = confirmed ? "path.seizure" : "path.seizure.reported";
  return svg(kind, { d: `M${x - 5} ${y - 5}h10l-5 10Z` }, title && svg("title", title));
}

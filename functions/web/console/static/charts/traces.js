// EEG as a clinician reads it: one row a channel, negative up, a line each second, and a scale.
import { svg } from "../core/dom.js";
import { count } from "../core/format.js";
import { chart, path, gridLine, scale, text } from "./drawing.js";

export function tracesChart({ channels, start_s, step_s, samples_uv }, span_s, scale_uv, localTime) {
  const row = channels.length > 10 ? 30 : 48;
  const [left, top] = [58, 8];
  const bottom = top + row * channels.length;
  const label =
    `EEG of ${count(channels.length, "channel")} for ${span_s} seconds from ${localTime.seconds(start_s)}, ` +
    `with ${scale_uv} microvolts between channels.`;
  return chart(label, bottom + row + 30, (width) => {
    const x = scale(0, span_s, left, width);
    const seconds = Array.from({ length: span_s + 1 }, (_, second) => second);
    const labelled = seconds.filter((second) => second < span_s && second % 2 === 0);
    const trace = (name, index) => {
      const middle = top + (index + 0.5) * row;
      const y = (value_uv) => Math.min(bottom, Math.max(0, middle + (value_uv / scale_uv) * row));
      return [
        text(".end.strong", left - 8, middle + 4, name),
        svg("path.trace", { d: path(samples_uv[index], (point) => x(point * step_s), y) }),
      ];
    };
    const base = bottom + row + 26;
    return [
      seconds.map((second) => gridLine(x(second), top, x(second), bottom)),
      labelled.map((second) => text("", x(second), bottom + 16, localTime.seconds(start_s + second))),
      channels.map(trace),
      svg("path.scale", { d: `M${left} ${base - row}V${base}H${x(1)}` }),
      text("", left + 8, base - row + 14, `${scale_uv} µV, negative up`),
      text("", x(1) + 6, base + 3, "1 s"),
    ];
  });
}

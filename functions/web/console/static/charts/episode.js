// The risk around an episode, with the episode shaded and the diary's seizures marked.
import { h, svg } from "../core/dom.js";
import { box, chart, path, riskAxis, scale, seizureMark, text } from "./drawing.js";

export function episodeChart({ times_s, risks, start_s, end_s, diary }, localTime) {
  const known = risks.filter((risk) => risk !== null);
  if (known.length === 0) return h("p.muted", "The model gave no risk here.");
  const [from_s, to_s] = [Math.min(start_s, times_s[0]), Math.max(end_s, times_s.at(-1))];
  const [left, top, bottom] = [30, 20, 150];
  const range = `between ${Math.min(...known).toFixed(2)} and ${Math.max(...known).toFixed(2)}`;
  return chart(
    `From ${localTime.time(from_s)} to ${localTime.time(to_s)}, the risk lay ${range}.`,
    bottom + 22,
    (width) => {
      const [x, y] = [scale(from_s, to_s, left, width), scale(0, 1, bottom, top)];
      const seizures = diary.filter(
        ({ kind, onset_s }) => kind === "seizure" && onset_s >= from_s && onset_s <= to_s,
      );
      return [
        riskAxis(left, width, y),
        box(".peak", x(start_s), x(end_s), top, bottom),
        text(".middle.strong", Math.min(width - 24, x((start_s + end_s) / 2)), 12, "Episode"),
        svg("path.risk", { d: path(risks, (index) => x(times_s[index]), y) }),
        seizures.map(({ onset_s, confirmed }) => seizureMark(x(onset_s), top + 8, confirmed, "Seizure")),
        text("", left, bottom + 18, localTime.time(from_s)),
        text(".middle", (left + width) / 2, bottom + 18, localTime.time((from_s + to_s) / 2)),
        text(".end", width, bottom + 18, localTime.time(to_s)),
      ];
    },
  );
}

// A day as one large chart, and a month as one small row for each day, so that a daily rhythm shows.
import { h, svg } from "../core/dom.js";
import { box, chart, path, riskAxis, gridLine, scale, seizureMark, text } from "./drawing.js";

const HOUR_S = 3600;
const ROW = 26;

export function dayChart(data, localTime, label) {
  const [left, top, bottom] = [30, 22, 250];
  return chart(label, bottom + 24, (width) => {
    const x = scale(data.start_s, data.end_s, left, width);
    const y = scale(0, 1, bottom, top);
    const hours = hoursOf(data, localTime).filter(({ hour }) => hour % (width < 600 ? 6 : 2) === 0);
    return [
      riskAxis(left, width, y),
      hours.map(({ at_s }) => [
        gridLine(x(at_s), bottom, x(at_s), bottom + 5),
        text(".middle", x(at_s), bottom + 20, localTime.time(at_s)),
      ]),
      layers(data, data, x, top, bottom, localTime, top - 11),
      svg("path.risk", { d: path(data.risk, (bin) => x(data.start_s + (bin + 0.5) * data.bin_s), y) }),
    ];
  });
}

export function monthChart(data, localTime, label, addressOf) {
  const [left, top] = [54, 22];
  const days = daysOf(data, localTime).filter((day) => day.start_s < Date.now() / 1000);
  const draw = (width) => [
    [0, 6, 12, 18].map((hour) =>
      text("", scale(0, 24, left, width)(hour), 12, `${String(hour).padStart(2, "0")}:00`),
    ),
    days.map((day, index) => {
      const [y1, y2] = [top + index * ROW, top + (index + 1) * ROW - 3];
      return [
        svg(
          "a",
          { href: addressOf(day.date) },
          text("", 0, y2 - 7, localTime.weekday(day.start_s)),
          svg("rect", { y: y1, width: left, height: ROW, fill: "transparent" }),
        ),
        svg(
          "g.month",
          box(".track", left, width, y1, y2),
          layers(data, day, scale(day.start_s, day.end_s, left, width), y1, y2, localTime, (y1 + y2) / 2),
        ),
      ];
    }),
  ];
  return chart(label, top + days.length * ROW, draw, "group");
}

export function timelineLegend(month) {
  const key = (label, ...marks) =>
    h(
      "li",
      svg("svg", { class: month && "month", width: 18, height: 14, "aria-hidden": "true" }, marks),
      label,
    );
  return h(
    "ul.legend",
    !month && key("Mean risk", svg("path.risk", { d: "M1 7h16" })),
    key(month ? "Highest risk in each hour" : "Highest risk", box(".peak", 0, 18, 2, 14)),
    key("Warning", warning(0, 18, 0, 14)),
    key("Seizure", seizureMark(9, 7, true)),
    key("Unconfirmed seizure", seizureMark(9, 7, false)),
    key("Gap: risk unknown", box("", 0, 18, 0, 14, { fill: "url(#hatch)" }), hatching()),
  );
}

/** Draws the peak risk, gaps, warnings and seizures of `period`, between the heights `top` and `bottom`. */
function layers(data, period, x, top, bottom, localTime, markHeight) {
  const within = (spans, draw) =>
    spans
      .filter((span) => span.end_s > period.start_s && span.start_s < period.end_s)
      .map((span) =>
        draw(x(Math.max(span.start_s, period.start_s)), x(Math.min(span.end_s, period.end_s)), span),
      );
  const tip = (what, span) =>
    svg("title", `${what}, ${localTime.time(span.start_s)} to ${localTime.time(span.end_s)}`);
  const [first, end] = [period.start_s, period.end_s].map((at_s) =>
    Math.round((at_s - data.start_s) / data.bin_s),
  );
  // Each bin is drawn as a step, with its value at both of its edges.
  const steps = data.peak_risk.slice(first, end).flatMap((risk) => [risk, risk]);
  const edge = (index) => x(period.start_s + Math.ceil(index / 2) * data.bin_s);
  return [
    svg("path.peak", { d: path(steps, edge, scale(0, 1, bottom, top), bottom) }),
    within(data.gaps, (x1, x2, gap) =>
      box("", x1, x2, top, bottom, { fill: "url(#hatch)" }, tip("Gap", gap)),
    ),
    within(data.warnings, (x1, x2, span) => svg("g", warning(x1, x2, top, bottom), tip("Warning", span))),
    data.seizures
      .filter(({ onset_s }) => onset_s >= period.start_s && onset_s < period.end_s)
      .map(({ onset_s, confirmed }) =>
        seizureMark(x(onset_s), markHeight, confirmed, `Seizure, ${localTime.time(onset_s)}`),
      ),
  ];
}

const warning = (x1, x2, top, bottom) => [
  box(".span", x1, x2, top, bottom),
  box(".span-cap", x1, x2, top, top + 3),
];

const hatching = () =>
  svg(
    "pattern",
    { id: "hatch", width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("path.hatch", { d: "M3 0v6" }),
  );

function hoursOf({ start_s, end_s }, localTime) {
  const starts_s = Array.from(
    { length: Math.ceil((end_s - start_s) / HOUR_S) },
    (_, index) => start_s + index * HOUR_S,
  );
  return starts_s.map((at_s) => ({
    at_s,
    date: localTime.day(at_s),
    hour: Number(localTime.time(at_s).slice(0, 2)),
  }));
}

/** Splits the timeline into local days. A day on which the clocks change has 23 or 25 hours. */
function daysOf(data, localTime) {
  const firsts = hoursOf(data, localTime).filter((hour, index, all) => hour.date !== all[index - 1]?.date);
  return firsts.map(({ at_s, date }, index) => ({
    date,
    start_s: at_s,
    end_s: firsts[index + 1]?.at_s ?? data.end_s,
  }));
}

// A day or a month of risk, warnings, seizures and gaps, from one request.
import { dayChart, monthChart, timelineLegend } from "../charts/timeline.js";
import { get, search } from "../core/api.js";
import { h } from "../core/dom.js";
import { NONE, duration } from "../core/format.js";
import { callout, card, empty, figures, tabs } from "../parts/blocks.js";
import { table } from "../parts/table.js";
import { OUTCOMES, levelTitle } from "./alert-parts.js";

const GAPS = { "no-data": "No data", "bad-signal": "Bad signal" };

export default async function timeline({ path, localTime, query }) {
  const data = await get(`${path}/timeline`, { period: query.period, date: query.date });
  const address = (period, date) => `#${path}/timeline${search({ period, date })}`;
  const month = data.period === "month";
  const title = month ? localTime.month(data.start_s) : localTime.longDate(data.start_s);
  const totals = summary(data);
  const described = `Risk on ${title}. The figures above and the table below give the same in words.`;
  const events = eventsOf(data);
  return [
    !data.consent &&
      callout(
        "info",
        "Nothing is being stored",
        "The patient does not consent to features, so no risk can be drawn.",
      ),
    data.truncated &&
      callout("caution", "Only the latest events are shown", "Look at single days to see them all."),
    card(
      { title, actions: controls(data, query.date, localTime, address) },
      figures(totals),
      month
        ? monthChart(data, localTime, described, (date) => address("day", date))
        : dayChart(data, localTime, described),
      timelineLegend(month),
    ),
    card(
      { title: "Events" },
      events.length
        ? table(eventColumns(localTime), events)
        : empty("Nothing happened", "There is no warning, seizure or gap in this period."),
    ),
  ];
}

function controls(data, date, localTime, address) {
  const step = (sign, label, at_s) =>
    h("a.button", { href: address(data.period, localTime.day(at_s)), "aria-label": label }, sign);
  const picker = h("input", {
    type: "date",
    "aria-label": "Date",
    value: date ?? data.date,
    min: "1971-01-01",
  });
  // A half-typed date can be a valid one, so with the keyboard, navigate only on Enter.
  const go = () =>
    picker.value && picker.validity.valid && (location.hash = address(data.period, picker.value));
  let typing = false;
  picker.addEventListener("keydown", (event) => (event.key === "Enter" ? go() : (typing = true)));
  picker.addEventListener("pointerdown", () => (typing = false));
  picker.addEventListener("change", () => typing || go());
  const periods = [
    [address("day", date), "Day"],
    [address("month", date), "Month"],
  ];
  return [
    tabs("Period", periods, address(data.period, date), "switch"),
    h(
      "div.row",
      step("←", "Earlier", data.start_s - 1),
      picker,
      data.end_s < Date.now() / 1000 && step("→", "Later", data.end_s),
    ),
  ];
}

function summary({ monitored, bin_s, start_s, end_s, warnings, seizures, peak_risk }) {
  const watched_s = monitored.reduce((sum, share) => sum + share * bin_s, 0);
  const passed_s = Math.min(end_s, Date.now() / 1000) - start_s;
  const peaks = peak_risk.filter((risk) => risk !== null);
  const falseAlarms = warnings.filter((warning) => warning.outcome === "false-alarm").length;
  const unconfirmed = seizures.filter((seizure) => !seizure.confirmed).length;
  return {
    Monitored:
      passed_s > 0
        ? [`${Math.round(100 * Math.min(1, watched_s / passed_s))}%`, h("small", duration(watched_s))]
        : NONE,
    Warnings: [warnings.length, falseAlarms > 0 && h("small", `${falseAlarms} answered as false`)],
    Seizures: [seizures.length, unconfirmed > 0 && h("small", `${unconfirmed} unconfirmed`)],
    "Highest risk": peaks.length
      ? [Math.max(...peaks).toFixed(2), h("small", "On a scale of 0 to 1")]
      : [NONE, h("small", "No model gave one")],
  };
}

function eventsOf({ warnings, seizure_alarms, seizures, gaps }) {
  const span = ({ start_s, end_s }, what, detail) => ({
    at_s: start_s,
    span_s: end_s - start_s,
    what,
    detail,
  });
  return [
    ...warnings.map((each) =>
      span(each, levelTitle(each.level), OUTCOMES[each.outcome] ?? "No outcome given"),
    ),
    ...seizure_alarms.map((each) =>
      span(each, "Seizure alarm", OUTCOMES[each.outcome] ?? "No outcome given"),
    ),
    ...gaps.map((each) => span(each, "Gap", GAPS[each.cause])),
    ...seizures.map(({ onset_s, duration_s, confirmed }) => ({
      at_s: onset_s,
      span_s: duration_s,
      what: "Seizure",
      detail: confirmed ? "Confirmed" : "Unconfirmed",
    })),
  ].sort((one, other) => one.at_s - other.at_s);
}

const eventColumns = (localTime) => ({
  Event: (event) => event.what,
  Began: (event) => localTime.full(event.at_s),
  Lasted: (event) => (event.span_s ? duration(event.span_s) : NONE),
  Detail: (event) => event.detail,
});

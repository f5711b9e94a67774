// What the large panel says. Silence, of the device or of this page's connection, is never low risk.
import { ALARM_LEVEL, causeOf, duration } from "../core/words.js";
import { response } from "./alert-parts.js";
import { seizureReading } from "./seizure-glance.js";

const unknown = (lead, advice) => ({ tone: "unknown", heading: "Risk unknown", lines: [`${lead}.`, advice] });

export const liveWarnings = ({ alerts }, now_s) =>
  alerts.filter((alert) => alert.live && !alert.seizure && now_s < alert.ends_s);

/** Gives `{tone, heading, timeLeft, lines, age, stale}`, and `alert` if it tells of a seizure's. */
export function glance({ state, now_s, age_s, lost }, clock) {
  const silent = state.stale_s === null || now_s >= state.stale_s;
  const heard = state.known_s && `Device last heard ${ago(now_s - state.known_s)}`;
  const age = lost ? `This page was last updated ${ago(age_s)}` : heard;
  return { ...reading(state, now_s, lost, silent, clock), age, stale: lost || silent };
}

function reading(state, now_s, lost, silent, clock) {
  const seizure = seizureReading(state, now_s, lost, silent, clock);
  if (seizure) return seizure;
  if (state.state === "warning" && now_s < state.warning_ends_s) return warning(state, now_s, lost, clock);
  if (lost) return unknown("This page is out of date", "Check your connection. It keeps trying.");
  if (state.state === "unknown") {
    const { problem, advice } = causeOf(state.cause);
    return unknown(problem, state.cause === "seizure-alert" ? advice : `No warning can reach you. ${advice}`);
  }
  if (silent) return unknown("The device has gone quiet", causeOf("device-offline").advice);
  if (state.state === "warning") return unknown("The warning has run out", "There is no all-clear yet.");
  if (state.state === "low")
    return {
      tone: "low",
      heading: "Low risk",
      lines: ["The device is watching, and sees no sign of a seizure."],
    };
  if (state.detecting === "alarm")
    return {
      tone: "not-predicting",
      heading: "Watching for seizures",
      lines: [
        "The device raises the alarm if it detects a seizure. It may miss some.",
        "It is not yet predicting, so no warning will come beforehand.",
      ],
    };
  return {
    tone: "not-predicting",
    heading: "Not yet predicting",
    lines: ["The device is working, but no model is active, so no warning will come."],
  };
}

/** A warning runs to its end, whether or not it was acknowledged and whatever becomes of the connection. */
function warning(state, now_s, lost, clock) {
  const alerts = liveWarnings(state, now_s).filter((alert) => !alert.test);
  const [alert] = alerts.sort((one, other) => other.level - one.level);
  const early = alert?.level < ALARM_LEVEL;
  const from = alert?.expected_s > now_s ? clock.time(alert.expected_s) : "now";
  return {
    tone: early ? "notice" : "warning",
    heading: early ? "Early notice" : "Seizure warning",
    timeLeft: `${Math.ceil((state.warning_ends_s - now_s) / 60)} min left`,
    lines: [
      `A seizure may come between ${from} and ${clock.time(state.warning_ends_s)}.`,
      lost ? "This page is out of date. Check your connection." : alert && response(alert, clock),
    ],
  };
}

const ago = (span_s) => `${duration(span_s < 60 ? Math.round(span_s) : 60 * Math.round(span_s / 60))} ago`;

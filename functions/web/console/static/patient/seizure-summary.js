// The state panel's text for a detected seizure. It says "now" only of one that the EEG still shows.
import { seizureLength } from "../core/format.js";
import { isAcknowledged, acknowledgementText } from "./alert-parts.js";

/** Describes a seizure that is under way, or whose alert is not yet acknowledged. Otherwise returns null. */
export function summariseSeizure(state, now_s, disconnected, offline, localTime) {
  const open = state.alerts.filter((alert) => alert.seizure);
  const live = open.find((alert) => alert.live && now_s < alert.seizure.live_until_s);
  const outOfDate = disconnected && "This page is out of date. Check your connection.";
  if (live) {
    const { duration_s, prolonged, overdue } = live.seizure;
    return {
      tone: "warning",
      heading: "Possible seizure now",
      alert: live,
      timeLeft: `${seizureLength(duration_s)} so far`,
      lines: [
        `${state.name} may be having a seizure. It began at ${localTime.time(live.started_s)}.`,
        (prolonged || overdue) && "It has lasted over 5 minutes. Follow the emergency plan.",
        ...circumstances(live, localTime),
        outOfDate || acknowledgementText(live, localTime),
      ],
    };
  }
  const waiting = open.find((alert) => !isAcknowledged(alert));
  if (waiting)
    return {
      tone: "warning",
      heading: "Please check now",
      alert: waiting,
      lines: [
        pastSeizure(waiting, now_s, localTime),
        waiting.seizure.overdue && "It may have lasted over 5 minutes. Follow the emergency plan.",
        ...circumstances(waiting, localTime),
        outOfDate || acknowledgementText(waiting, localTime),
      ],
    };
  if (state.state !== "seizure" || disconnected || offline) return null;
  return { tone: "warning", heading: "Possible seizure now", lines: ["The device reports a seizure."] };
}

function pastSeizure({ started_s, seizure }, now_s, localTime) {
  const [began, length] = [localTime.near(started_s, now_s), seizureLength(seizure.duration_s)];
  return seizure.phase === "ended"
    ? `A possible seizure began at ${began} and ended after ${length}.`
    : `A possible seizure began at ${began} and was seen for ${length}. Its end is unknown.`;
}

const circumstances = ({ seizure: { cluster, backlog, button_s } }, localTime) => [
  backlog && `${backlog.count} possible seizures were reported late. Alerts lists each.`,
  cluster > 0 && `Cluster: ${cluster} alarms in 24 hours.`,
  button_s && `The monitor's button was pressed (${localTime.time(button_s)}).`,
];

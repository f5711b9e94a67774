// What the large panel says of a detected seizure. Only one that the EEG shows now is worded as live.
import { seizureLength } from "../core/words.js";
import { isTaken, response } from "./alert-parts.js";

/** Null unless a seizure goes on, or its alert still asks for a check on the patient. */
export function seizureReading(state, now_s, lost, silent, clock) {
  const open = state.alerts.filter((alert) => alert.seizure);
  const live = open.find((alert) => alert.live && now_s < alert.seizure.live_until_s);
  const outOfDate = lost && "This page is out of date. Check your connection.";
  if (live) {
    const { duration_s, prolonged, overdue } = live.seizure;
    return {
      tone: "warning",
      heading: "Possible seizure now",
      alert: live,
      timeLeft: `${seizureLength(duration_s)} so far`,
      lines: [
        `${state.name} may be having a seizure. It began at ${clock.time(live.started_s)}.`,
        (prolonged || overdue) && "It has lasted over 5 minutes. Follow the emergency plan.",
        ...circumstances(live, clock),
        outOfDate || response(live, clock),
      ],
    };
  }
  const waiting = open.find((alert) => !isTaken(alert));
  if (waiting)
    return {
      tone: "warning",
      heading: "Please check now",
      alert: waiting,
      lines: [
        pastSeizure(waiting, now_s, clock),
        waiting.seizure.overdue && "It may have lasted over 5 minutes. Follow the emergency plan.",
        ...circumstances(waiting, clock),
        outOfDate || response(waiting, clock),
      ],
    };
  if (state.state !== "seizure" || lost || silent) return null;
  return { tone: "warning", heading: "Possible seizure now", lines: ["The device reports a seizure."] };
}

function pastSeizure({ started_s, seizure }, now_s, clock) {
  const [began, length] = [clock.near(started_s, now_s), seizureLength(seizure.duration_s)];
  return seizure.phase === "ended"
    ? `A possible seizure began at ${began} and ended after ${length}.`
    : `A possible seizure began at ${began} and was seen for ${length}. Its end is unknown.`;
}

const circumstances = ({ seizure: { cluster, backlog, button_s } }, clock) => [
  backlog && `${backlog.count} possible seizures were reported late. Alerts lists each.`,
  cluster > 0 && `Cluster: ${cluster} alarms in 24 hours.`,
  button_s && `The monitor's button was pressed (${clock.time(button_s)}).`,
];

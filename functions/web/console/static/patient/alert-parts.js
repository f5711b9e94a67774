// Text, badges and buttons for an alert, wherever it is listed.
import { send } from "../core/api.js";
import { ALARM_LEVEL, seizureLength } from "../core/format.js";
import { button, showSuccess } from "../parts/actions.js";
import { badge } from "../parts/blocks.js";

export const OUTCOMES = { seizure: "Seizure happened", "false-alarm": "False alarm" };

const ENDINGS = {
  "all-clear": ["good", "All clear"],
  unknown: ["unknown", "Ended, risk unknown"],
  "newer-warning": ["plain", "Another followed"],
  "seizure-alert": ["plain", "Ended during a seizure alert"],
};

export const levelTitle = (level) => (level < ALARM_LEVEL ? "Early notice" : "Seizure warning");

export function alertTitle(alert) {
  if (alert.seizure) return "Possible seizure";
  return alert.test ? "Test alert" : levelTitle(alert.level);
}

export const isAcknowledged = (alert) => (alert.acknowledged_level ?? 0) >= alert.level;

export function acknowledgementText(alert, localTime) {
  if (isAcknowledged(alert)) return `${alert.taken_by} is on it (${localTime.time(alert.acknowledged_s)}).`;
  if (!alert.taken_by) return "No one has answered yet.";
  return alert.seizure ? "It needs a new answer." : "The level has risen since the last answer.";
}

export const outcomeText = (alert) => `Recorded: ${OUTCOMES[alert.outcome].toLowerCase()}`;

export function alertBadge(alert) {
  if (alert.test) return badge("info", "Test");
  if (alert.seizure) return seizureBadge(alert);
  if (alert.live) return badge("warning", "Running");
  if (alert.state !== "closed") return badge("unknown", "No all-clear yet");
  return badge(...(ENDINGS[alert.ending] ?? ["plain", alert.late ? "Came too late" : "Past"]));
}

function seizureBadge(alert) {
  const { phase, duration_s } = alert.seizure;
  if (alert.live) return badge("warning", "Going on");
  if (alert.state !== "closed" && !isAcknowledged(alert)) return badge("warning", "Unanswered");
  if (phase !== "ended") return badge("unknown", "End unknown");
  return badge("plain", `Ended after ${seizureLength(duration_s)}`);
}

export const outcomeButtons = (path, alert, localTime, after, kind) =>
  Object.entries(OUTCOMES)
    .filter(([outcome]) => outcome !== alert.outcome)
    .map(([outcome, label]) => {
      async function answer() {
        await send("POST", `${path}/alerts/${alert.id}/answer`, { outcome, level: alert.level });
        showSuccess("It is in the diary, for a clinician to confirm.");
        await after();
      }
      const text = alert.outcome ? `Change to ${label.toLowerCase()}` : label;
      return button(text, answer, { kind, about: localTime.full(alert.started_s) });
    });

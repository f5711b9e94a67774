// Text and badges for a device's condition and settings.
import { NONE, duration } from "../core/format.js";
import { badge } from "../parts/blocks.js";

/** Worst first. */
export const CONDITIONS = {
  offline: ["bad", "Offline"],
  fault: ["caution", "Fault"],
  new: ["unknown", "Not yet heard"],
  "off-headset": ["info", "Off the headset"],
  ok: ["good", "Healthy"],
  unassigned: ["plain", "Unassigned"],
  revoked: ["plain", "Revoked"],
};

export const SETTINGS = {
  heartbeat_s: { label: "Heartbeat interval", unit: "s", min: 1, max: 90 },
  batch_s: { label: "Upload interval", unit: "s", min: 1, max: 3600 },
  outbox_mb: { label: "Outbox size", unit: "MB", min: 1, max: 100_000 },
  ring_hours: { label: "Raw EEG kept", unit: "h", min: 0, max: 168 },
};

export const GROUP_FIELD = {
  name: "group",
  label: "Group",
  pattern: "[a-z0-9][a-z0-9\\-]{0,31}",
  hint: "Small letters, digits and hyphens.",
};

const STATES = {
  low: "Low risk",
  warning: "Warning",
  seizure: "Possible seizure",
  "not-predicting": "Not yet predicting",
  unknown: "Risk unknown",
};

export const conditionBadge = (device) => badge(...CONDITIONS[device.condition]);

/** Describes a device's state. An offline device's is unknown, whatever it last reported. */
export function stateText({ state, faults }) {
  const offline = state === null || faults.some((fault) => fault.cause === "device-offline");
  if (offline) return STATES.unknown;
  return ["warning", "seizure"].includes(state) ? badge("warning", STATES[state]) : STATES[state];
}

export function detectingText({ detecting }) {
  if (detecting === null) return NONE;
  if (detecting === "alarm") return "Alarm on";
  return badge("caution", detecting === "review-only" ? "Alarm off" : "Not detecting");
}

export const lastSeenText = ({ last_seen_s }) =>
  last_seen_s ? `${duration(Date.now() / 1000 - last_seen_s)} ago` : "Never";

export const settingText = (name, value) =>
  value === null ? "The device's own" : `${value} ${SETTINGS[name].unit}`;

// A patient's seizure alarm and budget of false alarms, and the threshold that their device reports.
import { send } from "../core/api.js";
import { count } from "../core/format.js";
import { badge, callout, card, facts } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { deviceNotice } from "./detection-notices.js";
import { seizureAlarmField } from "./fields.js";

const REASONS = {
  default: "It is the detector's default",
  background: "It follows the patient's background EEG",
  "false-alarms": "False alarms have raised it",
  "confirmed-seizure": "It is held down, so as not to miss a known seizure",
};

export const detectorName = (version) => (version === null ? "Generic detector" : `Detector ${version}`);

/** Returns the facts about a device's detector and threshold, or null if it has reported none. */
export const thresholdFacts = (running) =>
  running && {
    Detector: detectorName(running.version),
    Threshold: `${running.threshold.toFixed(2)} (default ${running.default_threshold.toFixed(2)})`,
    "Its bounds": `${running.min_threshold.toFixed(2)} to ${running.max_threshold.toFixed(2)}`,
    "Its reason": REASONS[running.reason],
    "Background seen": count(Math.round(running.hours), "hour"),
  };

export function detectionSettings({ path, localTime, refresh }, settings) {
  const { seizure_alarm, false_alarms_per_week, running, reported_s } = settings;
  return card(
    {
      title: "Seizure alarm and threshold",
      note: reported_s
        ? `As the device reported on ${localTime.full(reported_s)}`
        : "No device has reported yet.",
      actions: dialogButton("Change", () => change(path, settings), refresh, { about: "seizure alarm" }),
    },
    facts({
      "Seizure alarm": seizure_alarm ? badge("info", "On") : badge("caution", "Off"),
      Budget: `${count(false_alarms_per_week, "false alarm")} a week`,
      ...thresholdFacts(running),
      "Answers in use": `${count(settings.seizures, "seizure")}, ${count(settings.false_alarms, "false alarm")}`,
    }),
  );
}

export const settingsNotices = ({ path, localTime, refresh }, settings) => [
  !settings.seizure_alarm &&
    callout(
      "caution",
      "The seizure alarm is off",
      "A detected seizure is only listed here, and wakes nobody.",
      dialogButton("Switch it on", () => change(path, { ...settings, seizure_alarm: true }), refresh),
    ),
  deviceNotice(settings),
  settings.unlisted_s > Date.now() / 1000 - 7 * 86_400 &&
    callout(
      "caution",
      "Too many events came to list them all",
      `The last was left out on ${localTime.full(settings.unlisted_s)}. Check the headset's signal.`,
    ),
];

const change = (path, settings) => ({
  title: "Seizure alarm",
  fields: [
    seizureAlarmField(settings.seizure_alarm),
    {
      name: "false_alarms_per_week",
      label: "False alarms a week",
      type: "number",
      min: 0.1,
      max: 70,
      value: settings.false_alarms_per_week,
      hint: "The threshold aims for this, within its bounds. Fewer false alarms means more missed seizures.",
    },
  ],
  submit: "Save",
  done: "The settings were saved.",
  action: (values) => send("PATCH", `${path}/detection-settings`, values),
});

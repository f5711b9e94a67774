// The two ways to pause notifications: a snooze, and planned time off the headset.
import { send } from "../core/api.js";
import { duration } from "../core/format.js";
import { button } from "../parts/actions.js";
import { callout } from "../parts/blocks.js";

const KINDS = {
  faults: { label: "Device faults", hint: "Seizure warnings still come.", minutes: [30, 60, 120, 480, 720] },
  notices: { label: "Early notices", hint: "Urgent warnings still come.", minutes: [30, 60, 120, 480, 720] },
  warnings: {
    label: "Seizure warnings",
    hint: "No one is sent a warning until it ends.",
    minutes: [15, 30, 60, 120],
  },
};

const lengths = (minutes) => minutes.map((each) => [each, duration(each * 60)]);

export const snooze = (path) => ({
  title: "Snooze messages",
  intro:
    "This holds them back for the whole care team. The device's own alarm still sounds, and a detected seizure still pages.",
  fields: [
    {
      name: "kind",
      label: "Which messages",
      type: "radio",
      options: Object.entries(KINDS).map(([kind, { label, hint }]) => [kind, label, hint]),
    },
    ...Object.entries(KINDS).map(([name, { minutes }]) => ({
      name,
      label: "For how long",
      type: "select",
      options: lengths(minutes),
      when: ({ kind }) => kind === name,
    })),
  ],
  submit: "Snooze",
  action: (values) =>
    send("POST", `${path}/snoozes`, { kind: values.kind, minutes: Number(values[values.kind]) }),
});

const setOffHeadset = (path, minutes) => send("PUT", `${path}/off-headset`, { minutes });

export const offHeadset = (path) => ({
  title: "Time off the headset",
  intro:
    "No one is told of a lost signal or an offline device in this time. Without the headset, no warning or seizure alarm can come.",
  fields: [
    {
      name: "minutes",
      label: "For how long",
      type: "select",
      options: lengths([30, 60, 120, 240, 480, 720, 1440]),
    },
  ],
  submit: "Start",
  action: ({ minutes }) => setOffHeadset(path, Number(minutes)),
});

export function snoozeNotices({ snoozes, off_until_s }, { path, localTime }, update) {
  const end = (about, request) => button("End", () => request().then(update), { about });
  return [
    snoozes.map(({ kind, until_s, by }) =>
      callout(
        kind === "warnings" ? "caution" : "info",
        `${KINDS[kind].label} are snoozed until ${localTime.near(until_s)}`,
        `${by} did this for the whole care team.`,
        end(`snooze of ${kind}`, () => send("DELETE", `${path}/snoozes/${kind}`)),
      ),
    ),
    off_until_s &&
      callout(
        "info",
        `Off the headset until ${localTime.near(off_until_s)}`,
        "No one is told of a lost signal until then.",
        end("time off the headset", () => setOffHeadset(path, 0)),
      ),
  ];
}

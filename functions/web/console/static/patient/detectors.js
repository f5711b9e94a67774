// A patient's own seizure detectors, how each did against the generic one, and which is in use.
import { get, send } from "../core/api.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { button, showSuccess } from "../parts/actions.js";
import { badge, bullets, callout, card, empty } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { table } from "../parts/table.js";

const STATUSES = {
  active: ["info", "In use"],
  candidate: ["plain", "Candidate"],
  rejected: ["plain", "Not used"],
  retired: ["plain", "Retired"],
};

export async function detectorsCard(context) {
  const { path, refresh } = context;
  const { active, newest, held, limits, last_job } = await get(`${path}/detector-training`);
  const needs =
    `One is trained once ${limits.training_seizures + limits.test_seizures} confirmed seizures are ` +
    "recorded, and is used only if it beats the generic detector.";
  async function train() {
    await send("POST", `${path}/detector-training`);
    showSuccess("The detector's job will start shortly.");
    await refresh();
  }
  return card(
    {
      title: `${active ? `Seizure detector ${active.version}` : "The generic seizure detector"} is in use`,
      note: "Figures are from later data that none of the detectors had seen.",
      actions: [
        active && dialogButton("Use the generic detector", () => rollback(path, active), refresh),
        button("Train a detector", train),
      ],
    },
    active?.doubts.length > 0 && callout("caution", "It is no longer supported", bullets(active.doubts)),
    held && callout("info", "Held after a rollback", "No detector is used until someone promotes one."),
    last_job?.state === "too-little-data" && callout("info", "No detector was made", last_job.reason),
    newest.length ? table(columns(context), newest) : empty("No detector of their own yet", needs),
  );
}

const rollback = (path, active) => ({
  title: `Stop using detector ${active.version}?`,
  intro:
    "The generic detector takes over, and the care team is told. " +
    "Afterwards no detector of their own is used until someone promotes one.",
  fields: [],
  submit: "Use the generic detector",
  danger: true,
  done: "The generic detector is now in use.",
  action: () => send("POST", `${path}/detector-rollback`),
});

const promotion = (path, { version }) => ({
  title: `Promote detector ${version}?`,
  intro: "It will detect the seizures from now on, and the care team is told.",
  fields: [],
  submit: "Promote",
  done: `Detector ${version} is now in use.`,
  action: () => send("POST", `${path}/detectors/${version}/promote`),
});

function figuresCell({ seizures, seizures_caught, delay_s, false_alarms, unknown_alarms }) {
  const details = [
    delay_s !== null && `after ${Math.round(delay_s)} s`,
    count(false_alarms, "false alarm"),
    unknown_alarms > 0 && `${unknown_alarms} at unreviewed events`,
  ];
  return [`${seizures_caught} of ${seizures} seizures`, h("small", details.filter(Boolean).join(", "))];
}

const columns = ({ path, localTime, refresh }) => ({
  Detector: ({ version, created_s, trial }) => [
    `Detector ${version}`,
    h("small", `${localTime.date(created_s)}, tested on ${Math.round(trial.hours)} h`),
  ],
  Status: ({ status }) => badge(...STATUSES[status]),
  "This one": ({ trial }) => figuresCell(trial.own),
  Generic: ({ trial }) => figuresCell(trial.generic),
  Previous: ({ trial }) => trial.present && figuresCell(trial.present),
  Gate: ({ passes_gate, gate_failures }) =>
    passes_gate ? "Passes" : ["Does not pass", h("small", gate_failures.join(" "))],
  Actions: (detector) =>
    detector.passes_gate &&
    detector.status !== "active" &&
    dialogButton("Promote", () => promotion(path, detector), refresh, {
      kind: "quiet",
      about: `detector ${detector.version}`,
    }),
});

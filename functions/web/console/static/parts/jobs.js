// Training jobs as the columns of a table, for one patient or for the fleet.
import { h } from "../core/dom.js";
import { NONE, duration } from "../core/format.js";
import { badge, link } from "./blocks.js";

const STATES = {
  starting: ["info", "Starting"],
  running: ["info", "Running"],
  trained: ["good", "Trained"],
  "too-little-data": ["plain", "Too little data"],
  cancelled: ["plain", "Cancelled"],
  failed: ["bad", "Failed"],
};
const REASONS = {
  asked: "Asked for",
  seizure: "New seizure",
  diary: "Diary changed",
  labels: "New labels",
  history: "Recordings imported",
  method: "New method",
  schedule: "Routine",
  "detector-asked": "Detector asked for",
  "detector-schedule": "Enough seizures for a detector",
};

export const reasonsText = (reasons) => reasons.map((reason) => REASONS[reason]).join(", ");

export const jobColumns = (localTime) => ({
  Job: (job) => [`Job ${job.number}`, h("small", job.method)],
  State: (job) => [badge(...STATES[job.state]), job.reason && h("small", job.reason)],
  Started: (job) => [localTime.full(job.started_s), h("small", reasonsText(job.reasons))],
  Took: (job) => (job.ended_s ? duration(job.ended_s - job.started_s) : NONE),
  Result: (job) => (job.version ? resultLink(job) : NONE),
});

const resultLink = ({ kind, patient, version }) =>
  kind === "detector"
    ? link(`/patients/${patient}/models`, `Detector ${version}`)
    : link(`/patients/${patient}/models/${version}`, `Model ${version}`);

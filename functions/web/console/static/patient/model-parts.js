// A model's status and figures, and the button that promotes it.
import { send } from "../core/api.js";
import { h } from "../core/dom.js";
import { NONE, percent, rounded } from "../core/format.js";
import { badge, bullets, callout, figures } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";

const STATUSES = {
  active: ["info", "Active"],
  silent: ["plain", "On silent trial"],
  candidate: ["plain", "Candidate"],
  retired: ["plain", "Retired"],
  withdrawn: ["bad", "Withdrawn"],
};
const VERDICTS = {
  "beats-chance": ["good", "Better than chance"],
  "no-better-than-chance": ["bad", "No better than chance"],
  "too-few-seizures": ["unknown", "Too few seizures to tell"],
};

export const statusBadge = (model) => badge(...STATUSES[model.status]);

export const verdictBadge = ({ verdict, better_than_time_of_day }) =>
  verdict === "beats-chance" && better_than_time_of_day === false
    ? badge("caution", "No better than the time of day")
    : badge(...VERDICTS[verdict]);

export const predicted = (scores) => (scores.seizures ? `${scores.predicted} of ${scores.seizures}` : NONE);

export const scoreFigures = (scores) =>
  figures({
    "Seizures predicted": predicted(scores),
    "False alarms an hour": [
      rounded(scores.false_alarms_per_hour),
      h("small", `${scores.false_alarms} in ${Math.round(scores.hours)} h`),
    ],
    "Time in warning": percent(scores.time_in_warning),
    "p against chance":
      scores.p_value !== null && scores.p_value < 0.001 ? "< 0.001" : rounded(scores.p_value),
  });

export const gateFailures = (model) =>
  callout("caution", "It does not pass the gate", bullets(model.gate_failures));

export function promoteButton({ path, refresh }, model, kind) {
  if (["active", "withdrawn"].includes(model.status)) return null;
  const reason = {
    name: "reason",
    label: "Reason for overriding the gate",
    type: "textarea",
    maxlength: 1000,
    hint: "It is kept with the model.",
  };
  const promotion = () => ({
    title: `Promote model ${model.version}?`,
    intro: "It will give the warnings from now on, and the care team is told.",
    caution: !model.passes_gate && gateFailures(model),
    fields: model.passes_gate ? [] : [reason],
    submit: model.passes_gate ? "Promote" : "Override and promote",
    danger: !model.passes_gate,
    done: `Model ${model.version} is now active.`,
    action: (values) => send("POST", `${path}/models/${model.version}/promote`, values),
  });
  return dialogButton("Promote", promotion, refresh, { kind, about: `model ${model.version}` });
}

// The gate's limits, and how a patient's models are trained and run.
import { send } from "../core/api.js";
import { percent } from "../core/format.js";
import { card, facts } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";

const METHODS = [
  "auto",
  "baseline",
  "correlation-cnn",
  "lightweight",
  "spectral-cnn",
  "spectral-lstm",
  "staged-mlp",
  "temporal-svm",
];
const PLACEMENTS = { edge: "On the device", cloud: "In the cloud", split: "Split between both" };

export const trainingSettings = ({ path, training, refresh }) =>
  card(
    {
      title: "Gate and training",
      actions: dialogButton("Change", () => change(path, training), refresh, { about: "gate and training" }),
    },
    facts({
      "Must predict": `At least ${percent(training.least_sensitivity)} of seizures`,
      "False alarms": `At most ${training.most_false_alarms_per_hour} an hour`,
      Method: training.method,
      "Model runs": PLACEMENTS[training.placement],
      Questions: `Up to ${training.questions_per_day} a day`,
    }),
  );

function change(path, training) {
  const number = (name, label, max, rest) => ({
    name,
    label,
    type: "number",
    min: 0,
    max,
    value: training[name],
    ...rest,
  });
  const select = (name, label, options, hint) => ({
    name,
    label,
    type: "select",
    value: training[name],
    options,
    hint,
  });
  return {
    title: "Gate and training",
    fields: [
      number("least_sensitivity", "Least share of seizures predicted, in percent", 100, {
        value: Number((100 * training.least_sensitivity).toFixed(4)),
      }),
      number("most_false_alarms_per_hour", "Most false alarms an hour", 60, {
        hint: "0.15 an hour is 3.6 a day.",
      }),
      select(
        "method",
        "Method",
        METHODS.map((method) => [method, method]),
      ),
      select(
        "placement",
        "Where the model runs",
        Object.entries(PLACEMENTS),
        "Only a model on the device warns without a network.",
      ),
      number("questions_per_day", "Most episodes to review a day", 100, { step: 1 }),
    ],
    submit: "Save",
    done: "The settings were saved.",
    action(values) {
      const ifNew = (name) => (values[name] === training[name] ? null : values[name]);
      const changes = {
        least_sensitivity: values.least_sensitivity / 100,
        method: ifNew("method"),
        placement: ifNew("placement"),
      };
      return send("PATCH", `${path}/training`, { ...values, ...changes });
    },
  };
}

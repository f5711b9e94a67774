// A patient's models, which of them gives the warnings, and the jobs that made them.
import { get, send } from "../core/api.js";
import { h } from "../core/dom.js";
import { rounded } from "../core/format.js";
import { button, showSuccess } from "../parts/actions.js";
import { callout, card, empty, link } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { jobColumns, reasonsText } from "../parts/jobs.js";
import { pagedTable } from "../parts/table.js";
import { detectorsCard } from "./detectors.js";
import { predicted, promoteButton, scoreFigures, statusBadge, verdictBadge } from "./model-parts.js";
import { trainingSettings } from "./training-settings.js";

export default async function models(context) {
  const { path, localTime, training, refresh } = context;
  const [active, detectors, versions, jobs] = await Promise.all([
    training.active_model && get(`${path}/models/${training.active_model}`),
    detectorsCard(context),
    pagedTable(
      `${path}/models`,
      {},
      modelColumns(context),
      empty(
        "No model yet",
        "One is trained once the diary holds enough confirmed seizures with EEG around them.",
      ),
    ),
    pagedTable(
      `${path}/jobs`,
      { limit: 5 },
      jobColumns(localTime),
      empty("No job yet", "One starts after each confirmed seizure, or when you ask."),
    ),
  ]);
  async function train() {
    const { next_job } = await send("POST", `${path}/jobs`);
    showSuccess(`Job ${next_job} will start shortly.`);
    await refresh();
  }
  const waiting =
    training.wanted.length > 0 &&
    `Job ${training.next_job} is waiting to start. ${reasonsText(training.wanted)}.`;
  return [
    h("div.columns", activeCard(context, active), trainingSettings(context)),
    card({ title: "All models", note: "Figures are from data that the model had not seen." }, versions),
    detectors,
    card(
      {
        title: "Training jobs",
        note: waiting,
        actions: [button("Refresh", refresh), button("Train now", train)],
      },
      jobs,
    ),
  ];
}

function activeCard({ path, localTime, training, refresh }, model) {
  const held =
    training.held &&
    callout("info", "Held after a rollback", "No model becomes active until someone promotes one.");
  if (!model) {
    return card(
      { title: "Active model" },
      empty("No model is active", "No warning will come until one passes the gate or is promoted."),
      held,
    );
  }
  const later = model.later_figures;
  return card(
    {
      title: `Model ${model.version} is active`,
      note: `Since ${localTime.full(model.activated_s)}`,
      actions: dialogButton("Roll back", () => rollback(path, model), refresh),
    },
    h("div.spread", h("h3", "Tested in training"), verdictBadge(model.figures)),
    scoreFigures(model.figures),
    later && [h("div.spread", h("h3", "Since its training"), verdictBadge(later)), scoreFigures(later)],
    model.override && callout("caution", "The gate was overridden", model.override.reason),
    held,
    link(`${path}/models/${model.version}`, "Read its report"),
  );
}

async function rollback(path, active) {
  const { items } = await get(`${path}/models`, { limit: 200 });
  const earlier = items
    .filter((model) => model.activated_s && !["active", "withdrawn"].includes(model.status))
    .sort((one, other) => other.activated_s - one.activated_s)
    .map((model) => [model.version, `Model ${model.version}`]);
  return {
    title: `Roll back model ${active.version}?`,
    intro: "The care team is told. Afterwards no model becomes active until someone promotes one.",
    fields: [
      {
        name: "to",
        label: "Go back to",
        type: "select",
        options: [...earlier, ["none", "No model: all warnings stop"]],
      },
    ],
    submit: "Roll back",
    danger: true,
    done: `Model ${active.version} was rolled back.`,
    action: ({ to }) =>
      send("POST", `${path}/rollback`, to === "none" ? { to_none: true } : { to: Number(to) }),
  };
}

const modelColumns = (context) => ({
  Model: (model) => [
    link(`${context.path}/models/${model.version}`, `Model ${model.version}`),
    h("small", `${model.method}, ${context.localTime.date(model.created_s)}`),
  ],
  Status: statusBadge,
  Verdict: (model) => verdictBadge(model.figures),
  Predicted: (model) => predicted(model.figures),
  "False alarms": ({ figures }) =>
    figures.false_alarms_per_hour !== null && `${rounded(figures.false_alarms_per_hour)} an hour`,
  Gate: (model) => (model.passes_gate ? "Passes" : ["Does not pass", h("small", model.gate_failures[0])]),
  Actions: (model) => promoteButton(context, model, "quiet"),
});

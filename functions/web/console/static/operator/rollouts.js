// Rollouts of settings, and starting one.
import { send } from "../core/api.js";
import { localTimeIn } from "../core/local-time.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { empty, link, pageHead } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { pagedTable } from "../parts/table.js";
import { GROUP_FIELD, SETTINGS } from "./device-parts.js";
import { changesText, rolloutBadge } from "./rollout-parts.js";

export default async function rollouts() {
  const localTime = localTimeIn();
  const columns = {
    Rollout: (rollout) => [link(`/rollouts/${rollout.id}`, rollout.id), h("small", `Group ${rollout.group}`)],
    State: (rollout) => [rolloutBadge(rollout), rollout.reason && h("small", rollout.reason)],
    Changes: changesText,
    Stage: ({ stage, stages, reached }) => [
      `${stage + 1} of ${stages.length}`,
      h("small", `${count(reached, "device")} reached`),
    ],
    Started: (rollout) => localTime.full(rollout.created_s),
  };
  const open = (rollout) => (location.hash = `/rollouts/${rollout.id}`);
  const emptyState = empty(
    "No rollouts yet",
    "A rollout changes a group's settings in stages, and takes the change back if devices fail.",
  );
  return [
    pageHead(
      "Rollouts",
      `Newest first · Times in ${localTime.zone}`,
      dialogButton("Start a rollout", newRollout, open, { kind: "primary" }),
    ),
    h("div.card", await pagedTable("/rollouts", {}, columns, emptyState)),
  ];
}

const settingFields = ([name, { label, unit, min, max }]) => [
  {
    name: `change_${name}`,
    label: `Change the ${label[0].toLowerCase()}${label.slice(1)}`,
    type: "checkbox",
  },
  {
    name,
    label: `${label}, in ${unit}`,
    type: "number",
    min,
    max,
    optional: true,
    hint: "Leave it empty to return to each device's own config.",
    when: (values) => values[`change_${name}`],
  },
];

const newRollout = () => ({
  title: "Start a rollout",
  fields: [
    { ...GROUP_FIELD, value: "default" },
    ...Object.entries(SETTINGS).flatMap(settingFields),
    {
      name: "stages",
      label: "Stages, in percent of the group",
      value: "10, 50, 100",
      pattern: "\\s*\\d+(\\s*,\\s*\\d+)*\\s*",
    },
    { name: "confirm", label: "Minutes for a device to confirm", type: "number", min: 0.1, value: 10 },
    { name: "soak", label: "Minutes that each stage must stay healthy", type: "number", min: 0, value: 15 },
    {
      name: "tolerated",
      label: "Percent of devices that may fail",
      type: "number",
      min: 0,
      max: 50,
      value: 0,
    },
  ],
  submit: "Start",
  done: "The rollout has started.",
  action(values) {
    const changed = Object.keys(SETTINGS).filter((name) => values[`change_${name}`]);
    if (changed.length === 0) throw new Error("Choose a setting to change.");
    return send("POST", "/rollouts", {
      group: values.group,
      settings: Object.fromEntries(changed.map((name) => [name, values[name]])),
      stages: values.stages.split(",").map(Number),
      confirm_s: values.confirm * 60,
      soak_s: values.soak * 60,
      tolerated_share: values.tolerated / 100,
    });
  },
});

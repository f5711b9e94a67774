// The fleet, worst first. Each page of it is one request.
import { localTimeIn } from "../core/local-time.js";
import { h } from "../core/dom.js";
import { NONE, causeOf } from "../core/format.js";
import { button } from "../parts/actions.js";
import { empty, link, pageHead } from "../parts/blocks.js";
import { filters } from "../parts/form.js";
import { pagedTable } from "../parts/table.js";
import { CONDITIONS, conditionBadge, detectingText, lastSeenText, stateText } from "./device-parts.js";

const COLUMNS = {
  Device: (device) => [link(`/devices/${device.id}`, device.id), h("small", `Group ${device.group}`)],
  Condition: (device) => [
    conditionBadge(device),
    device.faults.map((fault) => h("small", causeOf(fault.cause).problem)),
  ],
  Patient: ({ patient, patient_name }) =>
    patient ? link(`/patients/${patient}`, patient_name ?? patient) : NONE,
  State: (device) => (device.patient ? stateText(device) : NONE),
  Detection: (device) => (device.patient ? detectingText(device) : NONE),
  "Last heard": lastSeenText,
  Model: (device) => device.running?.active_model ?? NONE,
};

const FILTERS = [
  { name: "search", label: "Search", type: "search", maxlength: 80, placeholder: "Patient, device or group" },
  {
    name: "condition",
    label: "Condition",
    type: "select",
    options: [["", "Any"], ...Object.entries(CONDITIONS).map(([name, [, text]]) => [name, text])],
  },
];

export default async function fleet({ query, refresh }) {
  const { search, condition } = query;
  const emptyState =
    search || condition
      ? empty(
          "No device matches",
          "Try fewer letters, or any condition.",
          link("/devices", "Show the whole fleet"),
        )
      : empty("No devices yet", [
          "Enrol one with ",
          h("code", "preictal device add"),
          ", which makes its key and its config.",
        ]);
  return [
    pageHead(
      "Fleet",
      `Worst first, as of ${localTimeIn().time(Date.now() / 1000)}.`,
      button("Refresh", refresh),
    ),
    h(
      "div.card",
      filters("/devices", query, FILTERS, "Search"),
      await pagedTable("/devices", { search, condition }, COLUMNS, emptyState),
    ),
  ];
}

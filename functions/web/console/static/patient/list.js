// The patients in a user's care.
import { send } from "../core/api.js";
import { h } from "../core/dom.js";
import { badge, empty, link, pageHead } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { pagedTable } from "../parts/table.js";
import { consentFields, detailFields, seizureAlarmField } from "./fields.js";

export default async function patients({ me }) {
  const operator = me.role === "operator";
  const staff = {
    "Seizure alarm": (patient) => (patient.seizure_alarm ? "On" : badge("caution", "Off")),
    Model: (patient) =>
      patient.active_model ? `Model ${patient.active_model}` : badge("plain", "Not yet predicting"),
    Device: ({ device }) => (device && operator ? link(`/devices/${device}`, device) : (device ?? "None")),
    "Go to": ({ id }) =>
      h(
        "div.row",
        link(`/patients/${id}/timeline`, "Timeline"),
        "·",
        link(`/patients/${id}/detections`, "Detections"),
        "·",
        link(`/patients/${id}/review`, "Review"),
      ),
  };
  const columns = {
    Patient: ({ id, name }) => [link(`/patients/${id}`, name), me.role !== "caregiver" && h("small", id)],
    "Time zone": (patient) => patient.zone,
    ...(me.role !== "caregiver" && staff),
  };
  const emptyState = operator
    ? empty("No patients yet", "Add one, then give them a device and a care team.")
    : empty("No one is in your care yet", "An operator can give you access to a patient.");
  const open = (patient) => (location.hash = `/patients/${patient.id}/team`);
  return [
    pageHead(
      "Patients",
      operator
        ? ["To search by name, use the ", link("/devices", "fleet"), "."]
        : "Open a patient to see how they are now.",
      operator && dialogButton("Add a patient", newPatient, open, { kind: "primary" }),
    ),
    h("div.card", await pagedTable("/patients", { limit: 200 }, columns, emptyState, byName)),
  ];
}

const byName = (one, other) => one.name.localeCompare(other.name);

const newPatient = () => ({
  title: "Add a patient",
  fields: [...detailFields({}), seizureAlarmField(true), ...consentFields({})],
  submit: "Add patient",
  done: "The patient was added.",
  action: ({ name, zone, seizure_alarm, ...consent }) =>
    send("POST", "/patients", { name, zone, seizure_alarm, consent }),
});

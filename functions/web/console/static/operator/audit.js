// The audit trail of one month, or all of one patient's.
import { get } from "../core/api.js";
import { localTimeIn } from "../core/local-time.js";
import { h } from "../core/dom.js";
import { NONE, sentence } from "../core/format.js";
import { empty, pageHead } from "../parts/blocks.js";
import { patientDirectory } from "../parts/directory.js";
import { filters } from "../parts/form.js";
import { pagedTable } from "../parts/table.js";

export default async function audit({ query }) {
  const [patients, users] = await Promise.all([patientDirectory(), get("/users", { limit: 100 })]);
  const names = new Map(users.items.map(({ id, name }) => [id, name]));
  const localTime = localTimeIn(patients.zoneOf(query.patient));
  const detail = ([name, value]) =>
    `${name}: ${names.get(value) ?? (typeof value === "string" ? value : JSON.stringify(value))}`;
  const columns = {
    Action: (entry) => h("code", entry.action),
    When: (entry) => `${localTime.date(entry.at_s)}, ${localTime.seconds(entry.at_s)}`,
    Who: (entry) => [names.get(entry.actor) ?? entry.actor, h("small", sentence(entry.role))],
    Patient: (entry) => (entry.patient ? patients.link(entry.patient) : NONE),
    Details: (entry) => h("small", Object.entries(entry.details).map(detail).join(", ")),
  };
  const fields = [
    patients.field({ none: "Any" }),
    {
      name: "month",
      label: "Month (UTC)",
      type: "month",
      placeholder: "YYYY-MM",
      value: new Date().toISOString().slice(0, 7),
    },
  ];
  const scope = query.patient ? "One patient's whole trail" : "One month";
  const emptyState = empty("Nothing was recorded", "Try another month or patient.");
  return [
    pageHead("Audit trail", `${scope}, newest first · Times in ${localTime.zone}`),
    h(
      "div.card",
      filters("/audit", query, fields, "Show"),
      await pagedTable("/audit", { patient: query.patient, month: query.month }, columns, emptyState),
    ),
  ];
}

// Looks up patients' names for lists that hold only ids. Patients beyond the first page are shown by id.
import { get } from "../core/api.js";
import { link } from "./blocks.js";

export async function patientDirectory() {
  const { items, cursor } = await get("/patients", { limit: 200 });
  const names = new Map(items.map(({ id, name }) => [id, name]));
  const nameOf = (id) => names.get(id) ?? id;
  return {
    nameOf,
    zoneOf: (id) => items.find((each) => each.id === id)?.zone,
    link: (id, tab = "") => link(`/patients/${id}${tab}`, nameOf(id)),

    /** Returns a form field for choosing a patient. With `none`, the choice may be left empty. */
    field({ none, only = () => true, ...rest }) {
      const options = items.filter(only).map(({ id, name }) => [id, `${name} (${id})`]);
      options.sort((one, other) => one[1].localeCompare(other[1]));
      const common = { name: "patient", label: "Patient", optional: Boolean(none), ...rest };
      if (cursor) return { ...common, options, hint: "Choose one, or type any patient's id." };
      return { ...common, type: "select", options: [["", none ?? "Choose a patient"], ...options] };
    },
  };
}

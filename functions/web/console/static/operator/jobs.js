// The training jobs of the whole fleet.
import { localTimeIn } from "../core/local-time.js";
import { h } from "../core/dom.js";
import { button } from "../parts/actions.js";
import { empty, pageHead } from "../parts/blocks.js";
import { patientDirectory } from "../parts/directory.js";
import { jobColumns } from "../parts/jobs.js";
import { pagedTable } from "../parts/table.js";

export default async function jobs({ refresh }) {
  const [patients, localTime] = [await patientDirectory(), localTimeIn()];
  const columns = { Patient: (job) => patients.link(job.patient, "/models"), ...jobColumns(localTime) };
  const emptyState = empty(
    "No jobs yet",
    "One starts after each confirmed seizure, or when a clinician asks.",
  );
  return [
    pageHead("Training jobs", `Newest first · Times in ${localTime.zone}`, button("Refresh", refresh)),
    h("div.card", await pagedTable("/jobs", { limit: 50 }, columns, emptyState)),
  ];
}

// A patient's details and consents, and exporting or erasing all that is stored about them.
import { get, send } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { bytes, duration } from "../core/format.js";
import { badge, callout, card, facts, link } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { CONSENTS, consentFields, detailFields } from "./fields.js";

const EXPORT_POLL_MS = 3000;
const LINK_LIFE_MS = 14 * 60_000;

export default function record(context) {
  return h("div.columns.even", details(context), consents(context), exporting(context), erasing(context));
}

function details({ path, patient, localTime, refresh }) {
  const change = () => ({
    title: "Change the details",
    fields: [
      ...detailFields(patient),
      {
        name: "escalate_after_s",
        label: "Seconds before the next tier is paged",
        type: "number",
        min: 1,
        max: 900,
        optional: true,
        value: patient.escalate_after_s,
        hint: "Leave it empty for the stack's default.",
      },
    ],
    submit: "Save",
    done: "The details were saved.",
    action: (values) => send("PATCH", path, values),
  });
  return card(
    { title: "Details", actions: dialogButton("Change", change, refresh, { about: "details" }) },
    facts({
      Added: localTime.date(patient.created_s),
      "Time zone": patient.zone,
      Device: patient.device ? link(`/devices/${patient.device}`, patient.device) : "None",
      "Next tier after": patient.escalate_after_s
        ? duration(patient.escalate_after_s)
        : "The stack's default",
      "Feature sets": patient.upload_sets.join(", "),
      History: link(`/audit?patient=${patient.id}`, "Audit trail"),
    }),
  );
}

function consents({ path, patient, refresh }) {
  const change = () => ({
    title: "Record the patient's consents",
    intro: "A withdrawal takes effect at once. What is stored stays until the patient is erased.",
    fields: consentFields(patient.consent).map((field) => ({
      ...field,
      when: ({ features }) => features || field.name === "features",
    })),
    submit: "Save",
    done: "The consents were recorded.",
    action: (values) => send("PATCH", `${path}/consent`, values.features ? values : { features: false }),
  });
  const item = ([name, [label, meaning]]) =>
    h(
      "li",
      h(
        "div.spread",
        h("strong", label),
        patient.consent[name] ? badge("good", "Given") : badge("plain", "Not given"),
      ),
      h("small", meaning),
    );
  return card(
    { title: "Consents", actions: dialogButton("Change", change, refresh, { about: "consents" }) },
    h("ul.list", Object.entries(CONSENTS).map(item)),
  );
}

function exporting({ path, patient, signal }) {
  const progress = h("div.stack", { role: "status" });
  const start = () => ({
    title: `Export the data of ${patient.name}?`,
    intro:
      "The export is recorded in the audit trail. Anyone who has its link can download it for 15 minutes.",
    submit: "Export",
    action: () => send("POST", `${path}/exports`),
  });
  async function follow(made) {
    fill(progress, callout("info", "The export is being made", "Keep this page open."));
    while (made.state === "waiting") {
      await new Promise((wake) => setTimeout(wake, EXPORT_POLL_MS));
      if (signal.aborted) return;
      made = await get(`${path}/exports/${made.id}`);
    }
    if (made.state !== "ready")
      return fill(
        progress,
        callout("bad", "The export failed", "Try again, and see the records function's log."),
      );
    const ready = callout(
      "good",
      "The export is ready",
      h("a", { href: made.url }, `Download the zip (${bytes(made.size_bytes)})`),
    );
    fill(progress, ready);
    setTimeout(() => ready.remove(), LINK_LIFE_MS);
  }
  return card(
    { title: "Export", actions: dialogButton("Export data", start, follow) },
    h("p.muted", "One zip of all that is stored about the patient."),
    progress,
  );
}

function erasing({ path, patient }) {
  const erase = () => ({
    title: `Erase ${patient.name}?`,
    intro:
      "All alerts stop at once, and the diary, features, models and care team are deleted. There is no way back.",
    fields: [{ name: "confirm", label: `Type ${patient.id} to confirm` }],
    submit: "Erase for good",
    danger: true,
    done: "The patient is being erased.",
    action: (values) => send("POST", `${path}/erasure`, values),
  });
  return card(
    {
      title: "Erasure",
      actions: dialogButton("Erase patient", erase, () => (location.hash = "/patients"), { kind: "danger" }),
    },
    h("p.muted", "Deletes all that is stored about the patient. Only ids remain, in the audit trail."),
  );
}

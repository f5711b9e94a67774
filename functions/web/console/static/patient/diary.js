// The diary of seizures and false alarms. Staff confirm, correct and remove its entries.
import { send } from "../core/api.js";
import { h } from "../core/dom.js";
import { NONE, seizureLength } from "../core/format.js";
import { button } from "../parts/actions.js";
import { card, empty } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { pagedTable } from "../parts/table.js";
import { entryBadge, entryKind, entryTime } from "./entry-parts.js";
import { correction, newSeizure } from "./seizure-form.js";

const SOURCES = {
  person: "Logged by a person",
  alert: "Answer to an alert",
  import: "Imported",
  review: "From a review",
  detection: "Detected in the EEG",
};

export default async function diary(context) {
  const { path, localTime, staff, refresh } = context;
  const columns = {
    When: (entry) => [entryTime(entry, localTime), h("small", SOURCES[entry.source])],
    What: entryKind,
    Length: (entry) => (entry.duration_s ? seizureLength(entry.duration_s, entry.end_known) : NONE),
    Standing: entryBadge,
    Note: (entry) => entry.note || null,
    ...(staff && { Actions: (entry) => actions(context, entry) }),
  };
  return card(
    {
      title: "Diary",
      note: "Only seizures that a clinician has confirmed train and test models.",
      actions: dialogButton("Log a seizure", () => newSeizure(context), refresh, { kind: "primary" }),
    },
    await pagedTable(
      `${path}/diary`,
      {},
      columns,
      empty("The diary is empty", "Log every seizure: a model learns from them."),
    ),
  );
}

function actions(context, entry) {
  const { path, localTime, refresh } = context;
  const about = entryTime(entry, localTime);
  const removal = () => ({
    title: "Remove this entry?",
    intro: `${entryKind(entry)}, ${about}. Its note is deleted, and models that learnt from it are trained again.`,
    submit: "Remove",
    danger: true,
    done: "The entry was removed.",
    action: () => send("DELETE", `${path}/diary/${entry.id}`),
  });
  const edit = (label, confirmed) =>
    dialogButton(label, () => correction(context, entry, { confirmed }), refresh, { kind: "quiet", about });
  const review = () => (location.hash = `${path}/detections/${entry.detection}`);
  return [
    entry.detection && button("Review", review, { kind: "quiet", about }),
    !entry.confirmed && edit("Confirm", true),
    edit("Correct", entry.confirmed),
    dialogButton("Remove", removal, refresh, { kind: "quiet danger", about }),
  ];
}

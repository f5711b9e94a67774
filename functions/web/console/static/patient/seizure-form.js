// Logging a seizure and correcting one. Times are typed in the patient's zone.
import { send } from "../core/api.js";

const details = ({ duration_s, note }) => [
  {
    name: "duration_s",
    label: "Length in seconds, if known",
    type: "number",
    min: 0,
    max: 86_400,
    optional: true,
    value: duration_s || null,
  },
  { name: "note", label: "Note, if any", type: "textarea", maxlength: 1000, optional: true, value: note },
];

export function newSeizure({ path, localTime, staff }) {
  const opened_s = Date.now() / 1000;
  const earlier = (values) => values.moment === "earlier";
  return {
    title: "Log a seizure",
    fields: [
      {
        name: "moment",
        label: "When did it begin?",
        type: "radio",
        value: "now",
        options: [
          ["now", `Just now, at ${localTime.time(opened_s)}`],
          ["earlier", "Earlier"],
        ],
      },
      ...onsetFields(localTime, { value: localTime.wall(opened_s).slice(0, 16), step: staff && 1 }, earlier),
      ...details({}),
    ],
    submit: "Save",
    done: staff
      ? "The seizure is in the diary."
      : "The seizure is in the diary. A clinician will confirm it.",
    action: (values) =>
      send("POST", `${path}/diary`, {
        onset_s: earlier(values) ? onsetOf(values, localTime) : opened_s,
        duration_s: values.duration_s ?? 0,
        note: values.note,
      }),
  };
}

/** Describes the form that corrects an entry.
 *  An entry with only a period has no onset to fill in, so one must be typed before it can train a model. */
export function correction({ path, localTime }, entry, { confirmed }) {
  const shown = entry.earliest_s === null ? localTime.wall(entry.onset_s) : null;
  const period =
    entry.earliest_s &&
    `It began between ${localTime.full(entry.earliest_s)} and ${localTime.time(entry.onset_s)}.`;
  const pass = String(Math.max(0, localTime.instants(shown).indexOf(Math.floor(entry.onset_s))));
  return {
    title: confirmed && !entry.confirmed ? "Confirm this entry" : "Correct this entry",
    intro: period,
    fields: [
      {
        name: "kind",
        label: "What it was",
        type: "select",
        value: entry.kind,
        options: [
          ["seizure", "A seizure"],
          ["false-alarm", "A false alarm"],
        ],
      },
      ...onsetFields(localTime, { value: shown, step: 1, optional: !shown }, () => true, pass),
      ...details(entry),
      {
        name: "confirmed",
        label: "Confirmed",
        type: "checkbox",
        value: confirmed,
        hint: "Only confirmed seizures train and test models.",
      },
    ],
    submit: "Save",
    done: "The entry was saved.",
    action(values) {
      const onset_s = values.onset ? onsetOf(values, localTime) : null;
      return send("PATCH", `${path}/diary/${entry.id}`, {
        kind: values.kind,
        onset_s: shown && onset_s === Math.floor(entry.onset_s) ? null : onset_s,
        duration_s: values.duration_s ?? 0,
        note: values.note,
        confirmed: values.confirmed,
      });
    },
  };
}

const onsetFields = (localTime, attributes, when, pass) => [
  { name: "onset", label: `Onset, in ${localTime.zone}`, type: "datetime-local", when, ...attributes },
  {
    name: "pass",
    label: "The clocks went back, so that time came twice",
    type: "radio",
    value: pass,
    options: [
      ["0", "The first time"],
      ["1", "The second time"],
    ],
    when: (values) => when(values) && localTime.instants(values.onset).length > 1,
  },
];

function onsetOf({ onset, pass }, localTime) {
  const instants_s = localTime.instants(onset);
  if (instants_s.length === 0)
    throw new Error(`The clocks in ${localTime.zone} skipped that time. Choose one before or after.`);
  return instants_s[instants_s.length > 1 ? Number(pass) : 0];
}

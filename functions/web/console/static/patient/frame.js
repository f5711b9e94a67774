// A patient's heading and tabs. A tab's context also holds `patient`, `path`, `localTime`, `item` and
// `staff`, and for staff `training`.
import { get } from "../core/api.js";
import { localTimeIn } from "../core/local-time.js";
import { loadPage, notFound } from "../core/router.js";
import { RequestError } from "../core/session.js";
import { bullets, callout, link, pageHead, tabs } from "../parts/blocks.js";

const EVERYONE = ["caregiver", "clinician", "operator"];
const STAFF = ["clinician", "operator"];
const TABS = [
  { name: "now", label: "Now", roles: EVERYONE },
  { name: "timeline", label: "Timeline", roles: STAFF },
  { name: "alerts", label: "Alerts", roles: EVERYONE },
  { name: "diary", label: "Diary", roles: EVERYONE },
  { name: "detections", label: "Detections", roles: STAFF },
  { name: "models", label: "Models", roles: STAFF, itemPage: "model" },
  { name: "review", label: "Review", roles: STAFF },
  { name: "team", label: "Care team", roles: STAFF },
  { name: "record", label: "Record", roles: ["operator"] },
];

export default async function frame(context) {
  const [id, name = "now", item] = context.parts;
  const tab = TABS.find((each) => each.name === name);
  if (!tab) throw notFound();
  const { role } = context.me;
  if (!tab.roles.includes(role))
    throw new RequestError(`This needs the role ${tab.roles.join(" or ")}.`, 403);

  const path = `/patients/${id}`;
  const staff = STAFF.includes(role);
  const [patient, training, page] = await Promise.all([
    get(path),
    staff ? get(`${path}/training`) : null,
    loadPage(`patient/${(item && tab.itemPage) || name}`),
  ]);
  const localTime = localTimeIn(patient.zone);
  const links = TABS.filter((each) => each.roles.includes(role)).map((each) => [
    `#${path}/${each.name}`,
    each.label,
  ]);
  return [
    pageHead(patient.name, `${staff ? `${id} · ` : ""}Times in ${localTime.zone}`),
    tabs("Patient", links, `#${path}/${name}`),
    training?.doubts.length > 0 && doubts(path, training),
    await page({ ...context, patient, training, path, localTime, item, staff }),
  ];
}

const doubts = (path, { active_model, doubts }) =>
  callout("caution", `Model ${active_model} gives the warnings, and the evidence no longer supports it`, [
    bullets(doubts),
    link(`${path}/models`, "Roll back, or train again"),
  ]);

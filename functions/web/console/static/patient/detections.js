// The review list of detections. One key confirms or dismisses one, and the next one opens.
import { get, send } from "../core/api.js";
import { h } from "../core/dom.js";
import { seizureLength } from "../core/format.js";
import { showSuccess } from "../parts/actions.js";
import { badge, card, empty, facts, link } from "../parts/blocks.js";
import { OUTCOMES } from "./alert-parts.js";
import { clipCard } from "./clip.js";
import { detectionSettings, detectorName, settingsNotices } from "./detection-settings.js";
import { QUEUE_PAGE_SIZE, address, answerButtons, nearbyCard, queueCard } from "./queue.js";

const VERDICTS = { seizure: "Seizure", dismissed: "Not a seizure" };
const KINDS = {
  alarm: ["bad", "Alarm", "It raised the seizure alarm."],
  sustained: ["caution", "Sustained", "It woke nobody, since the seizure alarm was off."],
  brief: ["plain", "Brief", "It woke nobody, since it was brief or doubtful."],
};

export default async function detections(context) {
  const { path, localTime, query, item } = context;
  const [page, settings] = await Promise.all([
    get(`${path}/detections`, {
      reviewed: Boolean(query.reviewed),
      limit: QUEUE_PAGE_SIZE,
      cursor: query.cursor,
    }),
    get(`${path}/detection-settings`),
  ]);
  const queue = { ...page, tab: "detections", isAnswered: (each) => each.verdict };
  const id = item ?? queue.items[0]?.id;
  const aside = queueCard(context, queue, {
    current: id,
    other: ["reviewed", "Reviewed"],
    noun: "detections",
    describe: ({ onset_s, duration_s, end_known, kind, verdict }) => [
      localTime.full(onset_s),
      [
        verdict ? badge("info", VERDICTS[verdict]) : badge(...KINDS[kind].slice(0, 2)),
        ` ${seizureLength(duration_s, end_known)}`,
      ],
    ],
  });
  const emptyState = empty(
    "No detection to review",
    "Each seizure alarm is listed here, and each event that was too brief or doubtful to wake anyone.",
  );
  const shown = id ? await detection(context, queue, id) : h("div.card", emptyState);
  return [
    settingsNotices(context, settings),
    h("div.columns.aside", h("div.stack", shown, detectionSettings(context, settings)), aside),
  ];
}

async function detection(context, queue, id) {
  const { path, localTime } = context;
  const url = `${path}/detections/${id}`;
  const found = await get(url);

  async function save(verdict) {
    await send("PUT", `${url}/verdict`, { verdict });
    const result = verdict === "seizure" ? "is in the diary as a confirmed seizure" : "is dismissed";
    showSuccess(`${localTime.full(found.onset_s)} ${result}. `, link(address(context, queue, id), "Change"));
  }
  const head = card(
    {
      title: `Detection of ${localTime.date(found.onset_s)}, ${localTime.seconds(found.onset_s)}`,
      note: `${KINDS[found.kind][2]} Press a number to decide.`,
    },
    h(
      "div.answers",
      { role: "group", "aria-label": "Decision" },
      answerButtons(context, queue, { id, answers: VERDICTS, given: found.verdict, save }),
    ),
    facts({
      Length: seizureLength(found.duration_s, found.end_known),
      Score: `${found.score.toFixed(2)} (${detectorName(found.detector)})`,
      "The care team said": found.outcome && OUTCOMES[found.outcome],
    }),
  );
  return [head, await clipCard(context, url, found, "the onset"), nearbyCard(found.diary, localTime)];
}

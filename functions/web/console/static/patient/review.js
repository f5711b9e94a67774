// The review queue. One key labels an episode, and the next one opens.
import { episodeChart } from "../charts/episode.js";
import { get, send } from "../core/api.js";
import { h } from "../core/dom.js";
import { duration } from "../core/format.js";
import { showSuccess } from "../parts/actions.js";
import { badge, card, empty, link } from "../parts/blocks.js";
import { clipCard } from "./clip.js";
import { QUEUE_PAGE_SIZE, address, answerButtons, nearbyCard, queueCard } from "./queue.js";

const ANSWERS = {
  preictal: "Preictal",
  interictal: "Interictal",
  seizure: "Seizure",
  artifact: "Artifact",
  unsure: "Unsure",
};

export default async function review(context) {
  const { path, localTime, query, item, training } = context;
  const page = await get(`${path}/episodes`, {
    with_answered: Boolean(query.all),
    limit: QUEUE_PAGE_SIZE,
    cursor: query.cursor,
  });
  const queue = { ...page, tab: "review", isAnswered: (each) => each.answer };
  const id = item ?? queue.items[0]?.id;
  const aside = queueCard(context, queue, {
    current: id,
    other: ["all", "All"],
    noun: "episodes",
    describe: ({ start_s, answer }) => [localTime.full(start_s), answer && badge("info", ANSWERS[answer])],
  });
  if (!id) {
    const why = training.questions_settled
      ? "Answers have stopped changing the model, so it has no more questions for now."
      : "After each training job, the episodes that the model is least sure of appear here.";
    return h("div.columns.aside", h("div.card", empty("Nothing to review", why)), aside);
  }
  const url = `${path}/episodes/${id}`;
  const episode = await get(url);

  async function save(answer) {
    await send("PUT", `${url}/answer`, { answer });
    showSuccess(
      `${localTime.full(episode.start_s)} is labelled ${answer}. `,
      answer === "seizure" && "Confirm its onset in the diary. ",
      link(address(context, queue, id), "Change"),
    );
  }
  const note = `${duration(episode.end_s - episode.start_s)} long. Press a number to label it.`;
  const head = card(
    { title: `Episode of ${localTime.full(episode.start_s)}`, note },
    h(
      "div.answers",
      { role: "group", "aria-label": "Label" },
      answerButtons(context, queue, { id, answers: ANSWERS, given: episode.answer, save }),
    ),
  );
  const evidence = h(
    "div.columns",
    card({ title: "Risk around it" }, episodeChart(episode, localTime)),
    nearbyCard(episode.diary, localTime),
  );
  const clip = await clipCard(context, url, episode, "the episode's start");
  return h("div.columns.aside", h("div.stack", head, clip, evidence), aside);
}

// What the two review pages share: a queue beside one item, and keys that answer it and open the next.
//
// A queue has `tab` (its page), `items`, `cursor` and `isAnswered(item)`.
import { h } from "../core/dom.js";
import { button } from "../parts/actions.js";
import { card, link, tabs } from "../parts/blocks.js";
import { entryBadge, entryKind, entryTime } from "./entry-parts.js";
import { onKeys } from "./keys.js";

export const QUEUE_PAGE_SIZE = 30;

export function address({ path, query }, { tab }, id) {
  const search = String(new URLSearchParams(query));
  return `${path}/${tab}${id ? `/${id}` : ""}${search && `?${search}`}`;
}

/** Builds a button with a number key for each of `answers`, which maps values to labels. */
export function answerButtons(context, queue, { id, answers, given, save }) {
  const { signal, refresh } = context;
  const { items, isAnswered } = queue;
  const at = items.findIndex((each) => each.id === id);
  const next = [...items.slice(at + 1), ...items.slice(0, Math.max(0, at))].find((each) => !isAnswered(each));
  let sending = false;

  async function choose(answer) {
    if (sending) return;
    sending = true;
    await save(answer).finally(() => (sending = false));
    if (signal.aborted) return;
    const target = `#${address(context, queue, next?.id)}`;
    if (target === location.hash) await refresh();
    else location.hash = target;
  }
  const buttons = Object.entries(answers).map(([answer, text], index) =>
    button([h("kbd", { "aria-hidden": "true" }, index + 1), text], () => choose(answer), {
      "aria-pressed": String(given === answer),
      "aria-keyshortcuts": index + 1,
    }),
  );
  onKeys(signal, Object.fromEntries(buttons.map((each, index) => [index + 1, each])));
  return buttons;
}

/** Builds the card that lists a queue.
 *  `other` is the query flag and label of its second list. `describe(item)` returns a title and details. */
export function queueCard(context, queue, { current, other: [flag, label], noun, describe }) {
  const { path, query } = context;
  const [waiting, second] = [`#${path}/${queue.tab}`, `#${path}/${queue.tab}?${flag}=1`];
  const lists = [
    [waiting, "Waiting"],
    [second, label],
  ];
  function entry(item) {
    const [title, details] = describe(item);
    const href = `#${address(context, queue, item.id)}`;
    return h(
      "li",
      h("a", { href, "aria-current": item.id === current && "true" }, title),
      details && h("div", details),
    );
  }
  return card(
    { title: "Queue", actions: tabs("Queue", lists, query[flag] ? second : waiting, "switch") },
    queue.items.length ? h("ul.list", queue.items.map(entry)) : h("p.muted", `No ${noun}.`),
    queue.cursor &&
      link(address({ path, query: { ...query, cursor: queue.cursor } }, queue), `Older ${noun}`),
  );
}

export function nearbyCard(entries, localTime) {
  const item = (entry) =>
    h(
      "li",
      h(
        "div.spread",
        h("div", h("strong", entryKind(entry)), h("small", entryTime(entry, localTime))),
        entryBadge(entry),
      ),
      entry.note && h("p", entry.note),
    );
  return card(
    { title: "Diary within 4 hours" },
    entries.length ? h("ul.list", entries.map(item)) : h("p.muted", "No seizure or false alarm was logged."),
  );
}

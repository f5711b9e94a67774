// Tables. `columns` maps each heading to a function from an item to its cell; the first cell names the row.
import { get } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { button } from "./actions.js";

const ACTIONS = "Actions";

export function table(columns, items) {
  const heading = (label) => h("th", { scope: "col" }, label === ACTIONS ? h("span.unseen", label) : label);
  const body = h(
    "tbody",
    items.map((item) => row(columns, item)),
  );
  return h("table", h("thead", h("tr", Object.keys(columns).map(heading))), body);
}

/** Builds a table from one of the API's lists, with a button that loads the next page.
 *  `emptyState` is shown when the list is empty. `order` sorts a list that fits on one page. */
export async function pagedTable(path, query, columns, emptyState, order) {
  const content = table(columns, []);
  const [body] = content.tBodies;
  const foot = h("div.stack");

  async function addPage(cursor) {
    const page = await get(path, { ...query, cursor });
    if (order && !cursor && !page.cursor) page.items.sort(order);
    body.append(...page.items.map((item) => row(columns, item)));
    content.hidden = body.rows.length === 0;
    // A search can give an empty page and still have more to look through.
    const shown = content.hidden ? "Nothing found so far" : `${body.rows.length} shown`;
    const more =
      page.cursor &&
      h(
        "div.row",
        button("Show more", () => addPage(page.cursor)),
        h("small", shown),
      );
    fill(foot, more || (content.hidden && emptyState));
  }
  await addPage();
  return [content, foot];
}

const row = (columns, item) =>
  h(
    "tr",
    Object.entries(columns).map(([label, cell], index) => {
      if (label === ACTIONS) return h("td.actions", h("div.row", cell(item)));
      return index
        ? h("td", { "data-label": label }, h("div", cell(item)))
        : h("th", { scope: "row" }, h("div", cell(item)));
    }),
  );

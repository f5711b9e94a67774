// The blocks that pages are made of.
import { h } from "../core/dom.js";

export const badge = (tone, text) => h(`span.badge.${tone}`, text);

export const link = (path, ...content) => h("a", { href: `#${path}` }, content);

export const callout = (tone, lead, detail, action) =>
  h(`div.callout.${tone}`, h("div", h("strong", lead), detail && h("div", detail)), action);

export const empty = (heading, text, action) =>
  h("div.empty", heading instanceof Node ? heading : h("strong", heading), h("p", text), action);

export const bullets = (lines) =>
  h(
    "ul",
    lines.map((line) => h("li", line)),
  );

export const pageHead = (title, subtitle, ...actions) =>
  h(
    "div.spread",
    h("div", h("h1", title), h("p.muted", subtitle)),
    actions.some(Boolean) && h("div.row", actions),
  );

export const card = ({ title, note, actions }, ...content) =>
  h(
    "section.card",
    h("div.spread", h("div", h("h2", title), note && h("small", note)), actions && h("div.row", actions)),
    content,
  );

/** Builds a description list from `{label: value}`. A value that is null or false is left out. */
export const facts = (values) => h("dl.facts", pairs(values));

export const figures = (values) =>
  h(
    "dl.figures",
    pairs(values).map((pair) => h("div", pair)),
  );

const pairs = (values) =>
  Object.entries(values)
    .filter(([, value]) => value !== null && value !== false)
    .map(([label, value]) => [h("dt", label), h("dd", value)]);

/** Builds a row of tabs from `links`, each of which is `[href, label]`. */
export const tabs = (label, links, current, look = "tabs") =>
  h(
    `nav.${look}`,
    { "aria-label": label },
    links.map(([href, text]) => h("a", { href, "aria-current": href === current && "page" }, text)),
  );

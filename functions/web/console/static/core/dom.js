// Builds DOM elements. A string only ever becomes a text node or an attribute's value, never markup.

/** Builds an element, as in `h("a.button", {href}, "Open")`.
 *  The attributes are optional. A child that is null or false is skipped. */
export const h = (name, ...rest) => build(name, (tag) => document.createElement(tag), rest);

export const svg = (name, ...rest) =>
  build(name, (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag), rest);

function build(name, create, rest) {
  const [tag, ...classes] = name.split(".");
  const element = create(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (isPresent(value)) element.setAttribute(key, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...flat(rest));
  return element;
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;
const flat = (children) => children.flat(Infinity).filter(isPresent);

/** Replaces the children. Focus that was inside moves to the same control among the new ones. */
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  parent.replaceChildren(...flat(children));
  if (!focused || focused === parent) return;
  const replacement = [...parent.querySelectorAll(focused.tagName)].find(
    (each) => identity(each) === identity(focused),
  );
  if (!replacement) parent.tabIndex = -1;
  (replacement ?? parent).focus({ preventScroll: true });
}

const identity = (element) => element.getAttribute("aria-label") ?? (element.name || element.textContent);

/** Returns a function that redraws `element` only if its data has changed, so that no tap is lost. */
export function redrawOnChange(element, draw) {
  let drawn;
  return (data) => {
    const next = JSON.stringify(data);
    if (next !== drawn) fill(element, draw(data));
    drawn = next;
  };
}

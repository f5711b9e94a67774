// Forms from a description of their fields.
//
// A field has a `name` and a `label`, and perhaps a `type` (an input's, or select, radio or textarea),
// `value`, `hint`, `optional`, `options` as [value, label, hint], and `when(values)`, which decides whether it
// is shown. Its other keys become attributes.
import { fill, h } from "../core/dom.js";
import { callout } from "./blocks.js";

let fieldsMade = 0;

/** Builds a form. An error from `action(values)` is shown in the form, which keeps what was typed. */
export function form({ intro, caution, fields = [], submit, danger, action, cancel }) {
  const rows = fields.map(field);
  const problem = h("div.stack", { role: "alert" });
  const submitButton = h("button.primary", { class: danger && "danger" }, submit);
  const cancelButton = cancel && h("button", { type: "button", onclick: cancel }, "Cancel");
  const element = h(
    "form.stack",
    intro && h("p", intro),
    caution,
    rows,
    problem,
    h("div.row", cancelButton, submitButton),
  );

  function updateVisibleFields() {
    const values = valuesOf(element, fields);
    for (const [index, row] of rows.entries()) {
      row.hidden = !(fields[index].when?.(values) ?? true);
      for (const input of row.querySelectorAll("input, select, textarea")) input.disabled = row.hidden;
    }
  }
  element.addEventListener("input", updateVisibleFields);
  element.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (submitButton.ariaDisabled) return;
    submitButton.ariaDisabled = "true";
    fill(problem);
    try {
      await action(valuesOf(element, fields));
    } catch (error) {
      fill(problem, callout("bad", error.message));
    } finally {
      submitButton.ariaDisabled = null;
    }
  });
  updateVisibleFields();
  return element;
}

/** Builds a row of fields whose values go into the URL, so that a filtered list can be bookmarked. */
export function filters(path, query, fields, submit) {
  const rows = fields.map((each) =>
    field({ optional: true, ...each, value: query[each.name] ?? each.value }),
  );
  const element = h("form.filters", { role: "search" }, rows, h("button", submit));
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = `${path}?${new URLSearchParams([...new FormData(element)].filter(([, value]) => value))}`;
  });
  return element;
}

function valuesOf(element, fields) {
  const read = ({ name, type }) => {
    const { value, checked } = element.elements.namedItem(name);
    if (type === "checkbox") return checked;
    if (type === "number") return value === "" ? null : Number(value);
    return value;
  };
  return Object.fromEntries(fields.map((each) => [each.name, read(each)]));
}

function field({ label, type = "text", value, hint, optional, options, when, ...rest }) {
  const id = `field-${++fieldsMade}`;
  const help = hint && h("small", { id: `${id}-hint` }, hint);
  const common = { id, required: !optional && type !== "checkbox", "aria-describedby": help?.id, ...rest };
  if (type === "radio") {
    const choices = options.map(([option, text, detail]) => {
      const input = h("input", {
        type,
        name: rest.name,
        value: option,
        checked: option === value,
        required: true,
      });
      return h("label.choice", input, h("span", text, detail && h("small", detail)));
    });
    return h("fieldset.field", h("legend", label), choices, help);
  }
  if (type === "checkbox") {
    return h(
      "div.field",
      h("label.choice", h("input", { type, checked: Boolean(value), ...common }), label),
      help,
    );
  }
  return h("div.field", h("label", { for: id }, label), control(type, value, options, common), help);
}

function control(type, value, options, attributes) {
  if (type === "textarea") return h("textarea", { rows: 3, ...attributes }, value);
  if (type === "select") {
    const choices = options.map(([option, text]) =>
      h("option", { value: option, selected: option === value }, text),
    );
    return h("select", attributes, choices);
  }
  const step = type === "number" && "any";
  const input = h("input", { type, value, step, autocomplete: "off", ...attributes });
  if (!options) return input;
  input.setAttribute("list", `${input.id}-list`);
  const suggestions = options.map(([option, text]) => h("option", { value: option }, text));
  return [input, h("datalist", { id: `${input.id}-list` }, suggestions)];
}

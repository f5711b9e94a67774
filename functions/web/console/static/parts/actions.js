// Buttons that run an action, and the toast that reports its success or failure.
import { fill, h } from "../core/dom.js";

const SHOWN_MS = 7000;

export const toasts = h("div.toasts", { role: "status" });
let fading;

export function showSuccess(...content) {
  clearTimeout(fading);
  fill(toasts, h("div.callout.good", h("div", content)));
  fading = setTimeout(() => fill(toasts), SHOWN_MS);
}

/** Shows a failure until it is dismissed, since the user might otherwise believe that the action was done. */
function reportFailure(error) {
  clearTimeout(fading);
  const lead = error.status === 0 ? "That may not have gone through. " : "That was not done. ";
  const dismiss = h("button.quiet", { onclick: () => fill(toasts) }, "Dismiss");
  fill(toasts, h("div.callout.bad", h("div", h("strong", lead), error.message), dismiss));
}

/** Builds a button that ignores presses while `action` runs.
 *  `about` tells a screen reader which row the button belongs to. */
export function button(label, action, { kind, about, ...attributes } = {}) {
  const element = h(
    "button",
    { type: "button", class: kind, "aria-label": about && `${label}: ${about}`, ...attributes },
    label,
  );
  element.addEventListener("click", async () => {
    if (element.ariaDisabled) return;
    element.ariaDisabled = "true";
    try {
      await action();
    } catch (error) {
      reportFailure(error);
    } finally {
      element.ariaDisabled = null;
    }
  });
  return element;
}

// Dialogs. They lie outside the page, so that nothing that the page redraws can empty one.
import { h } from "../core/dom.js";
import { button, confirmDone } from "./actions.js";
import { form } from "./form.js";

/** A form with a `title`. Resolves to what its action returned, or to undefined if it was cancelled. */
export function ask({ title, action, done, ...description }) {
  return new Promise((resolve) => {
    let outcome;
    const content = form({
      ...description,
      cancel: () => dialog.close(),
      async action(values) {
        outcome = action(values);
        await outcome.catch((error) => {
          outcome = undefined;
          throw error;
        });
        dialog.close();
        if (done) confirmDone(done);
      },
    });
    // Closing the dialog does not stop a request that is on its way, so the caller still learns how it ends.
    const dialog = open(title, content, () => resolve(outcome));
  });
}

export function tell(title, ...content) {
  return new Promise((resolve) => {
    const close = h("button.primary", { onclick: () => dialog.close() }, "Done");
    const dialog = open(title, [content, h("div.row", close)], resolve);
  });
}

/** A button that asks, and calls `after` with the result. `describe` may first have to load something. */
export const askButton = (label, describe, after, options) =>
  button(
    label,
    async () => {
      const result = await ask(await describe());
      if (result !== undefined) await after(result);
    },
    options,
  );

function open(title, content, onClose) {
  const dialog = h("dialog", { "aria-label": title }, h("div.stack", h("h2", title), content));
  dialog.addEventListener("close", () => {
    dialog.remove();
    onClose();
  });
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

// Modal dialogs. They are attached outside the page's content, so that redrawing the page cannot clear one.
import { h } from "../core/dom.js";
import { button, showSuccess } from "./actions.js";
import { form } from "./form.js";

/** Shows a form in a dialog. Resolves to what its action returned, or to undefined if it was cancelled. */
export function formDialog({ title, action, done, ...description }) {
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
        if (done) showSuccess(done);
      },
    });
    // Closing the dialog does not stop a request that is on its way, so the caller still learns how it ends.
    const dialog = open(title, content, () => resolve(outcome));
  });
}

export function messageDialog(title, ...content) {
  return new Promise((resolve) => {
    const close = h("button.primary", { onclick: () => dialog.close() }, "Done");
    const dialog = open(title, [content, h("div.row", close)], resolve);
  });
}

/** Builds a button that opens a form dialog, and calls `after` with the result.
 *  `describe` returns the form's description, and may be async. */
export const dialogButton = (label, describe, after, options) =>
  button(
    label,
    async () => {
      const result = await formDialog(await describe());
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

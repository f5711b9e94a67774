// Starts the console: signs the user in if necessary, and only then loads the rest.
import { h } from "./core/dom.js";
import { resume, signOut, onSessionEnded } from "./core/session.js";

async function signIn(notice) {
  const { showSignIn } = await import("./core/sign-in.js");
  await showSignIn(notice);
}

async function start() {
  if (!(await resume())) await signIn();
  // Import these together, so that a phone waits for one round trip and not for a chain of imports.
  const [{ openShell }] = await Promise.all([
    import("./core/shell.js"),
    import("./core/api.js"),
    import("./core/router.js"),
    import("./parts/blocks.js"),
    import("./parts/actions.js"),
  ]);
  const close = await openShell();
  onSessionEnded(async () => {
    close();
    await signIn("Your session has ended, and this page has stopped watching. Sign in again.");
    location.reload();
  });
}

start().catch((error) => {
  const again =
    error.status === 403
      ? h("button.primary", { onclick: signOut }, "Sign out")
      : h("button.primary", { onclick: () => location.reload() }, "Try again");
  const reason = h("p", { role: "alert" }, "The console could not start. ", error.message);
  document.body.replaceChildren(h("main.entry", h("h1.brand", "preictal"), reason, again));
});

// Shows the page that the address names, with its loading and error states.
//
// A page is a module whose default export takes a context and resolves to its content. The context holds
// `me`, `parts` (the address after the section), `query`, `refresh()`, and `signal`, which aborts on leaving.
import { button } from "../parts/actions.js";
import { empty } from "../parts/blocks.js";
import { fill, h } from "./dom.js";
import { RequestError } from "./session.js";

/** For each section: the module that shows its list, then the module that shows one item. */
const PAGES = new Map([
  ["patients", ["patient/list", "patient/frame"]],
  ["devices", ["operator/fleet", "operator/device"]],
  ["rollouts", ["operator/rollouts", "operator/rollout"]],
  ["jobs", ["operator/jobs"]],
  ["users", ["operator/users"]],
  ["audit", ["operator/audit"]],
]);
const HEADINGS = { 0: "No connection", 403: "You have no access to this", 404: "Not found" };

export const notFound = () => new RequestError("There is no such page.", 404);

export async function loadPage(name) {
  const module = await import(`../${name}.js`).catch(() => {
    throw new Error("The connection is lost, or the console has been updated.");
  });
  return module.default;
}

export function startRouter(main, me, onSection) {
  let visit = new AbortController();
  let shownPath = null;

  async function show() {
    visit.abort();
    const { signal } = (visit = new AbortController());
    const [path, query] = address(me);
    const [section, ...parts] = path.split("/").filter(Boolean);
    const first = shownPath === null;
    const moved = path !== shownPath;
    shownPath = path;
    onSection(section);
    main.ariaBusy = "true";
    if (moved) {
      document.querySelector("dialog")?.close();
      main.replaceChildren(h("p.loading", { role: "status" }, "Loading…"));
      scrollTo(0, 0);
    }
    const refresh = () => (signal.aborted ? undefined : show());
    const context = { me, parts, query: Object.fromEntries(new URLSearchParams(query)), signal, refresh };
    const content = await render(section, context).catch((error) => failure(error, refresh));
    if (signal.aborted) return;
    fill(main, content);
    main.ariaBusy = "false";
    document.title = `${main.querySelector("h1").textContent} - preictal`;
    if (moved && !first) main.focus({ preventScroll: true });
  }

  addEventListener("hashchange", show);
  show();
  return () => {
    removeEventListener("hashchange", show);
    visit.abort();
  };
}

function address(me) {
  if (["", "#", "#/"].includes(location.hash)) history.replaceState(null, "", home(me));
  return location.hash.slice(1).split("?");
}

function home(me) {
  if (me.role === "operator") return "#/devices";
  return me.patients.length === 1 ? `#/patients/${me.patients[0]}` : "#/patients";
}

async function render(section, context) {
  // The parts go into the API's paths, so they may hold only the characters of an id.
  const name =
    context.parts.every((part) => /^[\w-]+$/.test(part)) && PAGES.get(section)?.[context.parts.length && 1];
  if (!name) throw notFound();
  return (await loadPage(name))(context);
}

function failure(error, refresh) {
  // A browser remembers a failed import until the page is reloaded.
  const again = error instanceof RequestError ? refresh : () => location.reload();
  const wayOut = [403, 404].includes(error.status)
    ? h("a.button", { href: "#/" }, "Go to your first page")
    : button("Try again", again, { kind: "primary" });
  const heading = h("h1", HEADINGS[error.status] ?? "This page could not be shown");
  return h("section.card", { role: "alert" }, empty(heading, error.message, wayOut));
}

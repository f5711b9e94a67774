// The bar and footer around every page of a signed-in user.
import { button, toasts } from "../parts/actions.js";
import { tabs } from "../parts/blocks.js";
import { get } from "./api.js";
import { fill, h } from "./dom.js";
import { startRouter } from "./router.js";
import { signOut } from "./session.js";

const OPERATOR_SECTIONS = {
  devices: "Fleet",
  patients: "Patients",
  rollouts: "Rollouts",
  jobs: "Jobs",
  users: "Users",
  audit: "Audit",
};

/** Shows the shell and starts the router. Resolves to a function that stops the router and the open page. */
export async function openShell() {
  const me = await get("/me");
  const main = h("main.page", { tabindex: -1 });
  const navigation = h("div");
  const skip = h("button.skip", { onclick: () => main.focus() }, "Skip to the content");
  const brand = h("a.brand", { href: "#/" }, "preictal");
  const account = h("div.account", h("span", me.name), button("Sign out", signOut, { kind: "quiet" }));
  fill(
    document.body,
    h("header.top", skip, navigation),
    main,
    h("footer.foot", "Research software, not a medical device. In an emergency, call your emergency number."),
    toasts,
  );
  const links = sectionsOf(me).map(([name, label]) => [`#/${name}`, label]);
  return startRouter(main, me, (section) =>
    fill(navigation, brand, links.length > 0 && tabs("Sections", links, `#/${section}`), account),
  );
}

function sectionsOf(me) {
  if (me.role === "operator") return Object.entries(OPERATOR_SECTIONS);
  return me.patients.length > 1 ? [["patients", "Patients"]] : [];
}

// The sign-in page, and choosing a password in place of a temporary one.
import { callout } from "../parts/blocks.js";
import { form } from "../parts/form.js";
import { fill, h } from "./dom.js";
import { signIn } from "./session.js";

/** Shows the sign-in page, and resolves once someone has signed in. */
export function showSignIn(notice) {
  const card = h("section.card");
  document.title = "Sign in - preictal";
  fill(document.body, h("main.entry", h("p.brand", "preictal"), notice && callout("unknown", notice), card));

  const show = (heading, description) => {
    fill(card, h("h1", heading), form(description));
    card.querySelector("input").focus();
  };
  return new Promise((done) =>
    show(
      "Sign in",
      passwordStep(async (credentials) => {
        if (await signIn(credentials)) done();
        else show("Choose your password", newPasswordStep(credentials, done));
      }),
    ),
  );
}

const passwordStep = (action) => ({
  fields: [
    { name: "email", label: "Email address", type: "email", autocomplete: "username" },
    {
      name: "password",
      label: "Password",
      type: "password",
      autocomplete: "current-password",
      hint: "Forgotten it? An operator can give you a new one.",
    },
  ],
  submit: "Sign in",
  action,
});

function newPasswordStep(credentials, done) {
  const secret = { type: "password", autocomplete: "new-password", minlength: 12 };
  return {
    intro: "The one that you were given works only once.",
    fields: [
      {
        name: "chosen",
        label: "New password",
        hint: "At least 12 characters. A few words will do.",
        ...secret,
      },
      { name: "again", label: "The same again", ...secret },
    ],
    submit: "Save and sign in",
    async action({ chosen, again }) {
      if (chosen !== again) throw new Error("The two passwords differ.");
      await signIn({ ...credentials, new_password: chosen });
      done();
    },
  };
}

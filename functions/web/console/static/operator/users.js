// The users' page: who may sign in, and which patients each has access to.
import { send } from "../core/api.js";
import { h } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { empty, pageHead } from "../parts/blocks.js";
import { dialogButton, messageDialog } from "../parts/dialog.js";
import { patientDirectory } from "../parts/directory.js";
import { pagedTable } from "../parts/table.js";

const ROLES = [
  ["caregiver", "Caregiver", "Sees the state, answers alerts and logs seizures."],
  ["clinician", "Clinician", "Also confirms seizures, labels episodes and chooses models."],
  ["operator", "Operator", "Can do everything, for every patient."],
];

export default async function users({ me, refresh }) {
  const patients = await patientDirectory();
  const invited = (invitation) => showPassword(invitation).then(refresh);
  const columns = {
    User: (user) => [user.name, h("small", user.email)],
    Role: (user) => sentence(user.role),
    Patients: (user) =>
      user.role === "operator"
        ? "All"
        : user.patients.length
          ? user.patients.map((id) => h("div", patients.link(id)))
          : "None",
    Actions(user) {
      const action = (label, describe, after = refresh, kind = "quiet") =>
        dialogButton(label, () => describe(user, patients), after, { kind, about: user.email });
      return [
        user.role !== "operator" && action("Grant", grant),
        user.patients.length > 0 && action("Withdraw", withdrawal),
        action("Reset password", reset, invited),
        user.id !== me.id && action("Remove", removal, refresh, "quiet danger"),
      ];
    },
  };
  return [
    pageHead(
      "Users",
      "They can sign in here. Who is paged is set in each care team.",
      dialogButton("Add a user", () => newUser(patients), invited, { kind: "primary" }),
    ),
    h("div.card", await pagedTable("/users", {}, columns, empty("No users", "Add one."))),
  ];
}

const showPassword = ({ user, temporary_password }) =>
  messageDialog(
    `Temporary password for ${user.name}`,
    h(
      "p",
      `Give it to them yourself: no email is sent. They sign in at ${location.origin} as ${user.email}.`,
    ),
    h("code.secret", temporary_password),
    h("small", "It is shown only now, and works for 7 days."),
  );

const newUser = (patients) => ({
  title: "Add a user",
  fields: [
    { name: "name", label: "Name", maxlength: 80 },
    { name: "email", label: "Email address", type: "email" },
    { name: "role", label: "Role", type: "radio", value: "caregiver", options: ROLES },
    patients.field({ none: "None yet", when: ({ role }) => role !== "operator" }),
  ],
  submit: "Add user",
  action: ({ patient, ...user }) => send("POST", "/users", { ...user, patients: patient ? [patient] : [] }),
});

const grant = (user, patients) => ({
  title: `Give ${user.name} access`,
  fields: [patients.field({ only: ({ id }) => !user.patients.includes(id) })],
  submit: "Grant access",
  done: "Access was granted.",
  action: ({ patient }) => send("PUT", `/users/${user.id}/patients/${encodeURIComponent(patient)}`),
});

const withdrawal = (user, patients) => ({
  title: `Withdraw access from ${user.name}`,
  intro: "If they are in the care team, they are still paged until you remove them there.",
  fields: [
    {
      name: "patient",
      label: "Patient",
      type: "select",
      options: user.patients.map((id) => [id, patients.nameOf(id)]),
    },
  ],
  submit: "Withdraw access",
  danger: true,
  done: "Access was withdrawn.",
  action: ({ patient }) => send("DELETE", `/users/${user.id}/patients/${patient}`),
});

const reset = (user) => ({
  title: `Reset the password of ${user.name}?`,
  intro: "The present one stops working, and they are signed out everywhere within an hour.",
  submit: "Reset password",
  action: () => send("POST", `/users/${user.id}/password`),
});

const removal = (user) => ({
  title: `Remove ${user.name}?`,
  intro:
    "They lose all access at once. If they are in a care team, they are still paged until you remove them there.",
  submit: "Remove",
  danger: true,
  done: "The user was removed.",
  action: () => send("DELETE", `/users/${user.id}`),
});

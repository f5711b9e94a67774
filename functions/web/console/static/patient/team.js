// The care team: who is paged, how and in what order. Operators change it.
import { get, send } from "../core/api.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { badge, callout, card } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { table } from "../parts/table.js";

const CHANNELS = {
  sms: {
    text: "Text message",
    label: "Phone number",
    type: "tel",
    hint: "With its country code, as in +1 202 555 0143.",
  },
  email: {
    text: "Email",
    label: "Email address",
    type: "email",
    hint: "They must confirm the email that AWS sends them.",
  },
  https: { text: "HTTPS", label: "URL", type: "url", hint: "It must confirm the request that AWS sends it." },
};
const SUBSCRIPTIONS = {
  confirmed: ["good", "Subscribed"],
  unconfirmed: ["caution", "Not confirmed"],
  none: ["bad", "Not subscribed"],
};

export default async function team({ path, localTime, me, refresh }) {
  const { items } = await get(`${path}/contacts`);
  const operator = me.role === "operator";
  const columns = {
    Contact: (contact) => [
      contact.name,
      h("small", contact.bulletins ? "Warnings, faults and news" : "Warnings only"),
    ],
    Tier: (contact) => contact.tier,
    Address: (contact) => [contact.address, h("small", CHANNELS[contact.channel].text)],
    Delivery: (contact) => [badge(...SUBSCRIPTIONS[contact.subscription]), failures(contact, localTime)],
    ...(operator && { Actions: (contact) => actions(`${path}/contacts/${contact.id}`, contact, refresh) }),
  };
  const reachable = items.some((contact) => contact.subscription === "confirmed");
  return card(
    {
      title: "Care team",
      note: "Tier 1 is paged first. If no one answers, the next tier is paged too.",
      actions: [
        items.length > 0 && dialogButton("Send a test alert", () => testAlert(path, items), refresh),
        operator && dialogButton("Add a contact", () => newContact(path), refresh, { kind: "primary" }),
      ],
    },
    !reachable &&
      callout(
        "caution",
        "No one would be told of a warning",
        items.length ? "No contact has confirmed their address." : "The care team is empty.",
      ),
    items.length > 0 && table(columns, items),
  );
}

const failures = ({ failed_deliveries, last_failure_s, last_failure }, localTime) =>
  failed_deliveries > 0 &&
  h(
    "small",
    `${count(failed_deliveries, "failed message")}, last on ${localTime.full(last_failure_s)}. ${last_failure ?? ""}`,
  );

const contactFields = ({ name, tier = 1, bulletins = true }, ...address) => [
  { name: "name", label: "Name", value: name, maxlength: 80 },
  ...address,
  { name: "tier", label: "Tier", type: "number", min: 1, max: 9, step: 1, value: tier },
  { name: "bulletins", label: "Also tell them of faults and news", type: "checkbox", value: bulletins },
];

const newContact = (path) => ({
  title: "Add a contact",
  fields: contactFields(
    {},
    {
      name: "channel",
      label: "Reach them by",
      type: "select",
      options: Object.entries(CHANNELS).map(([name, { text }]) => [name, text]),
    },
    ...Object.entries(CHANNELS).map(([name, { text, ...field }]) => ({
      name,
      ...field,
      when: ({ channel }) => channel === name,
    })),
  ),
  submit: "Add contact",
  done: "The contact was added.",
  action: ({ name, channel, tier, bulletins, ...addresses }) =>
    send("POST", `${path}/contacts`, { name, channel, tier, bulletins, address: addresses[channel] }),
});

const testAlert = (path, contacts) => ({
  title: "Send a test alert",
  intro: "It takes the path of a real alert, and says that it is a test.",
  fields: [
    {
      name: "contact",
      label: "To",
      type: "select",
      optional: true,
      options: [["", "Everyone"], ...contacts.map(({ id, name }) => [id, name])],
    },
  ],
  submit: "Send",
  done: "The test is on its way. The Alerts tab shows who was reached.",
  action: ({ contact }) => send("POST", `${path}/test-alert`, { contact: contact || null }),
});

function actions(url, contact, refresh) {
  const action = (label, description, kind = "quiet") =>
    dialogButton(label, () => ({ submit: label, ...description }), refresh, { kind, about: contact.name });
  return [
    contact.subscription !== "confirmed" &&
      action("Ask again", {
        title: `Ask ${contact.name} to confirm?`,
        done: "They were asked to confirm.",
        action: () => send("POST", `${url}/resubscribe`),
      }),
    action("Change", {
      title: `Change ${contact.name}`,
      intro: "For a new address, add a new contact.",
      fields: contactFields(contact),
      done: "The contact was changed.",
      action: (values) => send("PATCH", url, values),
    }),
    action(
      "Remove",
      {
        title: `Remove ${contact.name}?`,
        intro: "They get no more alerts, and the links that they have stop working.",
        danger: true,
        done: "The contact was removed.",
        action: () => send("DELETE", url),
      },
      "quiet danger",
    ),
  ];
}

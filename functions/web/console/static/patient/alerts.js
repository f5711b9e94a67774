// Every alert of a patient: who was notified, who answered, and the outcome.
import { h } from "../core/dom.js";
import { NONE } from "../core/format.js";
import { button } from "../parts/actions.js";
import { badge, card, empty } from "../parts/blocks.js";
import { pagedTable } from "../parts/table.js";
import { OUTCOMES, alertBadge, alertTitle, outcomeButtons } from "./alert-parts.js";

const PAUSE_REASONS = { snooze: "Held by a snooze", flood: "Held, as too many came at once" };

export default async function alerts({ path, localTime, refresh }) {
  const columns = {
    Alert: (alert) => [
      alertTitle(alert),
      h("small", `${localTime.full(alert.started_s)} to ${localTime.time(alert.ends_s)}`),
      alert.seizure?.cluster > 0 && h("small", `Cluster: ${alert.seizure.cluster} alarms in 24 hours`),
    ],
    State: alertBadge,
    Told: recipients,
    "Taken by": (alert) =>
      alert.taken_by
        ? [alert.taken_by, h("small", localTime.near(alert.acknowledged_s, alert.started_s))]
        : NONE,
    Outcome: (alert) => OUTCOMES[alert.outcome] ?? NONE,
    Actions: (alert) => !alert.test && outcomeButtons(path, alert, localTime, refresh, "quiet"),
  };
  return card(
    {
      title: "Alerts",
      note: `As of ${localTime.time(Date.now() / 1000)}`,
      actions: button("Refresh", refresh),
    },
    await pagedTable(
      `${path}/alerts`,
      { limit: 25 },
      columns,
      empty("No alerts so far", "Each warning and seizure alarm will be listed here."),
    ),
  );
}

function recipients({ deliveries, held, seizure }) {
  if (seizure?.reported_with) return "In one page with others that came late";
  const people = deliveries.map(({ name, sent, unreachable }) =>
    h(
      "div",
      name ?? "A former contact",
      " ",
      unreachable ? badge("bad", "Not reached") : !sent && badge("plain", "Waiting"),
    ),
  );
  return [people.length ? people : "No one", held && h("small", PAUSE_REASONS[held])];
}

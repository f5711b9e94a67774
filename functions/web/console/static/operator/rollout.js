// One rollout's page: its progress, and a button to stop it.
import { get, send } from "../core/api.js";
import { localTimeIn } from "../core/local-time.js";
import { h } from "../core/dom.js";
import { duration, percent } from "../core/format.js";
import { button } from "../parts/actions.js";
import { badge, callout, card, facts, figures, link, pageHead } from "../parts/blocks.js";
import { dialogButton } from "../parts/dialog.js";
import { changesText, rolloutBadge } from "./rollout-parts.js";

const MEMBER_STATES = {
  waiting: "Yet to confirm",
  confirmed: "Confirmed",
  soaked: "Stayed healthy",
  unconfirmed: "Did not confirm",
  unhealthy: "Turned unhealthy",
  "not-counted": "Not counted",
};

export default async function rolloutPage({ parts: [id], refresh }) {
  const [rollout, localTime] = [await get(`/rollouts/${id}`), localTimeIn()];
  const stop = () => ({
    title: "Stop this rollout?",
    intro: "Each device that it has reached gets its former settings back.",
    submit: "Stop and revert",
    danger: true,
    done: "The rollout was stopped.",
    action: () => send("POST", `/rollouts/${id}/stop`),
  });
  const memberStates = Object.entries(rollout.standings).map(([name, devices]) => [
    MEMBER_STATES[name],
    devices,
  ]);
  const progress = figures({ "Devices reached": rollout.reached, ...Object.fromEntries(memberStates) });
  const plan = facts({
    Group: link(`/devices?search=${rollout.group}`, rollout.group),
    Changes: changesText(rollout),
    "Time to confirm": duration(rollout.confirm_s),
    "Time to stay healthy": duration(rollout.soak_s),
    "May fail": percent(rollout.tolerated_share),
    Started: localTime.full(rollout.created_s),
    Ended: rollout.ended_s && localTime.full(rollout.ended_s),
  });
  return [
    pageHead(
      [`Rollout ${id} `, rolloutBadge(rollout)],
      `As of ${localTime.time(Date.now() / 1000)} · Times in ${localTime.zone}`,
      button("Refresh", refresh),
      rollout.state === "running" && dialogButton("Stop", stop, refresh, { kind: "danger" }),
    ),
    rollout.reason && callout("caution", rollout.reason),
    h(
      "div.columns.even",
      card({ title: "Progress" }, progress, stages(rollout)),
      card({ title: "Plan" }, plan),
    ),
  ];
}

function stages(rollout) {
  function stageBadge(index) {
    if (index > rollout.stage) return badge("plain", "Not begun");
    return index < rollout.stage ? badge("good", "Passed") : rolloutBadge(rollout);
  }
  const item = (share, index) =>
    h("li", h("div.spread", `Stage ${index + 1}: ${share}% of the group`, stageBadge(index)));
  return h("ol.list", rollout.stages.map(item));
}

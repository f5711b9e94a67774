// One rollout: how far it has come, and stopping it.
import { get, send } from "../core/api.js";
import { clockOf } from "../core/clock.js";
import { h } from "../core/dom.js";
import { duration, percent } from "../core/words.js";
import { button } from "../parts/actions.js";
import { badge, callout, card, facts, figures, link, pageHead } from "../parts/blocks.js";
import { askButton } from "../parts/dialog.js";
import { changesText, rolloutBadge } from "./rollout-parts.js";

const STANDINGS = {
  waiting: "Yet to confirm",
  confirmed: "Confirmed",
  soaked: "Stayed healthy",
  unconfirmed: "Did not confirm",
  unhealthy: "Turned unhealthy",
  "not-counted": "Not counted",
};

export default async function rolloutPage({ parts: [id], refresh }) {
  const [rollout, clock] = [await get(`/rollouts/${id}`), clockOf()];
  const stop = () => ({
    title: "Stop this rollout?",
    intro: "Each device that it has reached gets its former settings back.",
    submit: "Stop and revert",
    danger: true,
    done: "The rollout was stopped.",
    action: () => send("POST", `/rollouts/${id}/stop`),
  });
  const standings = Object.entries(rollout.standings).map(([name, devices]) => [STANDINGS[name], devices]);
  const progress = figures({ "Devices reached": rollout.reached, ...Object.fromEntries(standings) });
  const plan = facts({
    Group: link(`/devices?search=${rollout.group}`, rollout.group),
    Changes: changesText(rollout),
    "Time to confirm": duration(rollout.confirm_s),
    "Time to stay healthy": duration(rollout.soak_s),
    "May fail": percent(rollout.tolerated_share),
    Started: clock.full(rollout.created_s),
    Ended: rollout.ended_s && clock.full(rollout.ended_s),
  });
  return [
    pageHead(
      [`Rollout ${id} `, rolloutBadge(rollout)],
      `As of ${clock.time(Date.now() / 1000)} · Times in ${clock.zone}`,
      button("Refresh", refresh),
      rollout.state === "running" && askButton("Stop", stop, refresh, { kind: "danger" }),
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
  function standing(index) {
    if (index > rollout.stage) return badge("plain", "Not begun");
    return index < rollout.stage ? badge("good", "Passed") : rolloutBadge(rollout);
  }
  const item = (share, index) =>
    h("li", h("div.spread", `Stage ${index + 1}: ${share}% of the group`, standing(index)));
  return h("ol.list", rollout.stages.map(item));
}

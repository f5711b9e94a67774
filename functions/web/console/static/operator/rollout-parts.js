// Text and badges for a rollout's state and changes.
import { h } from "../core/dom.js";
import { badge } from "../parts/blocks.js";
import { SETTINGS, settingText } from "./device-parts.js";

const STATES = {
  running: ["info", "Running"],
  reverting: ["caution", "Reverting"],
  done: ["good", "Done"],
  reverted: ["bad", "Reverted"],
};

export const rolloutBadge = (rollout) => badge(...STATES[rollout.state]);

export const changesText = ({ changes }) =>
  Object.entries(changes).map(([name, value]) =>
    h("div", `${SETTINGS[name].label}: ${settingText(name, value)}`),
  );

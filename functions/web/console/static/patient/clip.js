// The raw EEG of an episode or a detection, a screen at a time, or why there is none.
import { tracesChart } from "../charts/traces.js";
import { get, send } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { button, showSuccess } from "../parts/actions.js";
import { callout, card, empty } from "../parts/blocks.js";
import { onKeys } from "./keys.js";

const SPAN_S = 10;
const MARGIN_S = 30;
const SCALES_UV = [20, 50, 100, 200, 300, 500, 1000];

// Kept from one episode to the next, so that they can be compared.
let scale_uv = null;

/** Builds the card for an item's clip.
 *  `url` is the item's API path, and `start` names the moment from which the clip's times count. */
export async function clipCard(context, url, item, start) {
  if (item.clip !== "stored") return card({ title: "EEG" }, missingClip(url, item, context.refresh));
  try {
    return await viewer(url, start, context);
  } catch (error) {
    return card({ title: "EEG" }, callout("bad", "The clip could not be shown", error.message));
  }
}

async function viewer(url, start, { localTime, signal }) {
  const [screen, position] = [
    h("div.eeg", { tabindex: 0, role: "group", "aria-label": "Traces" }),
    h("span", { "aria-live": "polite" }),
  ];
  let traces, offset_s;

  const draw = () => fill(screen, tracesChart(traces, SPAN_S, scale_uv, localTime));
  async function showFrom(from_s) {
    traces = await get(`${url}/traces`, { offset_s: from_s, span_s: SPAN_S });
    offset_s = from_s;
    scale_uv ??= fittingScale(traces);
    const side = offset_s < 0 ? "before" : "after";
    position.textContent = offset_s ? `From ${Math.abs(offset_s)} s ${side} ${start}` : `From ${start}`;
    earlier.disabled = offset_s <= -MARGIN_S || traces.start_s <= traces.clip_start_s;
    later.disabled = traces.start_s + SPAN_S >= traces.clip_end_s;
    draw();
  }
  const stepButton = (label, by_s, key) =>
    button(label, () => showFrom(offset_s + by_s), { "aria-keyshortcuts": key });
  const [earlier, later] = [
    stepButton("← Earlier", -SPAN_S, "ArrowLeft"),
    stepButton("Later →", SPAN_S, "ArrowRight"),
  ];
  await showFrom(0);

  const options = SCALES_UV.map((value) =>
    h("option", { value, selected: value === scale_uv }, `${value} µV`),
  );
  const scale = h("select", { "aria-label": "Microvolts between channels" }, options);
  scale.addEventListener("change", () => {
    scale_uv = Number(scale.value);
    draw();
  });
  onKeys(signal, { ArrowLeft: earlier, ArrowRight: later });
  return card({ title: "EEG", note: position, actions: [scale, h("div.row", earlier, later)] }, screen);
}

/** Returns the finest scale at which nearly all of each trace stays in its own row. */
function fittingScale({ samples_uv }) {
  const sizes_uv = Float32Array.from(
    samples_uv.flat().filter((value) => value !== null),
    Math.abs,
  ).sort();
  const usual_uv = sizes_uv[Math.floor(0.95 * sizes_uv.length)];
  return SCALES_UV.find((each) => each >= 2.5 * usual_uv) ?? SCALES_UV.at(-1);
}

function missingClip(url, { clips_allowed, clip, clip_reason }, refresh) {
  if (!clips_allowed)
    return empty(
      "Raw EEG stays at home",
      "The patient does not consent to clips. Judge by the rest of this page.",
    );
  async function request() {
    await send("POST", `${url}/clip`);
    showSuccess("The device was asked for the clip.");
    await refresh();
  }
  if (clip === "requested") {
    const actions = h("div.row", button("Look again", refresh), button("Ask again", request));
    return empty(
      "Waiting for the clip",
      "The device has been asked, and must be online to send it.",
      actions,
    );
  }
  return empty(
    "There is no clip",
    clip_reason || "The device keeps only its last hours of raw EEG.",
    button("Ask the device", request),
  );
}

// How the patient is now, and what a caregiver can do about it.
import { get, send } from "../core/api.js";
import { h, region } from "../core/dom.js";
import { causeOf } from "../core/words.js";
import { button } from "../parts/actions.js";
import { callout, card, empty, link } from "../parts/blocks.js";
import { askButton } from "../parts/dialog.js";
import { alertBadge, alertTitle, isTaken, outcomeButtons, outcomeText } from "./alert-parts.js";
import { alarmOffNotice, deviceNotice } from "./detection-notices.js";
import { glance, liveWarnings } from "./glance.js";
import { offHeadset, quietNotices, snooze } from "./quiet.js";
import { newSeizure } from "./seizure-form.js";
import { watch } from "./watch.js";

const RECENT = 3;

export default async function now(context) {
  const { path, clock, patient } = context;
  const [panel, showPanel] = statePanel();
  const [urgent, notices, recent] = [h("div.stack"), h("div.stack"), h("div")];
  const update = () => poll();
  const showUrgent = region(urgent, (alerts) => alerts.map((alert) => acknowledge(path, alert, update)));
  const showNotices = region(notices, ({ faults, detection, ...quiet }) => [
    !detection.seizure_alarm && alarmOffNotice(context),
    deviceNotice(detection),
    faults.map((fault) => faultNotice(fault, clock)),
    quietNotices(quiet, context, update),
  ]);
  const showRecent = recentAlerts(recent, context, update);

  const poll = await watch(context, (seen) => {
    const { state, now_s } = seen;
    const reading = glance(seen, clock);
    showPanel(reading);
    document.title = `${reading.heading} - ${patient.name} - preictal`;
    // Only what the panel shows can be taken, so that nothing is answered unseen.
    const shown = reading.alert ? [reading.alert] : liveWarnings(state, now_s);
    showUrgent(shown.filter((alert) => !isTaken(alert)).map(({ id, level, test }) => ({ id, level, test })));
    showNotices({
      detection: { seizure_alarm: state.seizure_alarm, detecting: state.detecting },
      faults:
        state.cause === "off-headset" ? [] : state.faults.filter((fault) => fault.cause !== state.cause),
      snoozes: state.snoozes.filter((each) => each.until_s > now_s),
      off_until_s: state.off_headset_until_s > now_s ? state.off_headset_until_s : null,
    });
    if (!seen.lost) showRecent(state);
  });

  const large = { kind: "large" };
  const care = h(
    "div.care",
    askButton("Log a seizure", () => newSeizure(context), update, large),
    askButton("Snooze", () => snooze(path), update, large),
    askButton("Headset off", () => offHeadset(path), update, large),
  );
  const title = { title: "Recent alerts", actions: link(`${path}/alerts`, "All alerts") };
  const silence = h(
    "small",
    "This page makes no sound. Alerts come by text or email, and from the device itself.",
  );
  return h(
    "div.columns",
    h("div.stack", panel, urgent, notices, care),
    h("div.stack", card(title, recent), silence),
  );
}

/** Only the heading is announced, so that a screen reader is not interrupted by each tick. */
function statePanel() {
  const [heading, timeLeft, lines, age] = [
    h("h2", { "aria-live": "assertive" }),
    h("p.time-left"),
    h("div"),
    h("p.age"),
  ];
  const panel = h("section", { "aria-label": "State" }, heading, timeLeft, lines, age);
  const showHeading = region(heading, (text) => text);
  const showLines = region(lines, (texts) => texts.filter(Boolean).map((text) => h("p", text)));
  const show = (reading) => {
    panel.className = `state ${reading.tone}${reading.stale ? " stale" : ""}`;
    showHeading(reading.heading);
    showLines(reading.lines);
    for (const [element, text] of [
      [timeLeft, reading.timeLeft],
      [age, reading.age],
    ]) {
      element.hidden = !text;
      element.textContent = text ?? "";
    }
  };
  return [panel, show];
}

function acknowledge(path, { id, level, test }, update) {
  const take = () => send("POST", `${path}/alerts/${id}/acknowledge`, { level }).then(update);
  return button(test ? "I got the test alert" : "I'm on it", take, { kind: "primary acknowledge" });
}

function faultNotice({ cause, detail, since_s }, clock) {
  const { problem, advice } = causeOf(cause);
  return callout("caution", `${problem}, since ${clock.near(since_s)}`, `${detail} ${advice}`);
}

/** The list is asked for again only when the open alerts have changed, so that a quiet night costs nothing. */
function recentAlerts(element, { path, clock }, update) {
  let known = null;
  const draw = region(element, (alerts) => {
    if (alerts === null) return h("p.muted", "They could not be loaded. The page keeps trying.");
    if (alerts.length === 0)
      return empty("No alerts so far", "Each warning and seizure alarm will be listed here.");
    return h("ul.list", alerts.map(item));
  });
  const item = (alert) =>
    h(
      "li",
      h(
        "div.spread",
        h("div", h("strong", alertTitle(alert)), h("small", clock.full(alert.started_s))),
        alertBadge(alert),
      ),
      alert.outcome ? h("p", outcomeText(alert)) : needsAnswer(alert) && question(alert),
    );
  const question = (alert) => [
    h("small", "Once you know, what happened?"),
    h(
      "div.outcomes",
      outcomeButtons(path, alert, clock, () => Promise.all([load(), update()])),
    ),
  ];
  const load = async () => draw((await get(`${path}/alerts`, { limit: RECENT })).items);

  let failed_s = null;
  return (state) => {
    const open = JSON.stringify(
      state.alerts.map((alert) => [alert.id, alert.state, alert.level, alert.live, alert.outcome]),
    );
    if (open === known || state.now_s === failed_s) return;
    known = open;
    load().catch(() => {
      [known, failed_s] = [null, state.now_s];
      draw(null);
    });
  };
}

const needsAnswer = (alert) =>
  !alert.test && (isTaken(alert) || (alert.seizure ? alert.state === "closed" : !alert.live));

// Keeps a patient's state up to date, and knows how old it is even when no request ever ends.
import { get } from "../core/api.js";

const POLL_S = 15;
const SOON_S = 4;
const TIMEOUT_S = 20;
const TRUSTED_S = 45;

/** Calls `show({state, now_s, age_s, lost})` each second, with `now_s` on the server's clock.
 *  Resolves, after the first answer, to a function that asks again at once. */
export async function watch({ path, signal, refresh }, show) {
  let state, received, timer;
  let failures = 0;
  let latest = 0;

  function tick() {
    const age_s = secondsSince(received);
    show({ state, now_s: state.now_s + age_s, age_s, lost: failures > 0 || age_s > TRUSTED_S });
  }

  async function load() {
    // Age counts from the asking, since an answer may have waited while the tab slept.
    const [asked, number] = [mark(), ++latest];
    const answer = await get(`${path}/state`, {}, TIMEOUT_S * 1000);
    if (number === latest) [state, received, failures] = [answer, asked, 0];
  }

  async function poll() {
    clearTimeout(timer);
    // Access that has been withdrawn is no lost connection: loading the page again says what it is.
    await load().catch((error) => ([403, 404].includes(error.status) ? refresh() : failures++));
    if (!signal.aborted) proceed();
  }

  function proceed() {
    tick();
    clearTimeout(timer);
    if (!document.hidden) timer = setTimeout(poll, 1000 * wait_s(state, failures));
  }

  await load();
  if (signal.aborted) return poll;
  const ticking = setInterval(tick, 1000);
  const wake = () => {
    proceed();
    if (!document.hidden) poll();
  };
  document.addEventListener("visibilitychange", wake, { signal });
  for (const event of ["online", "offline"]) addEventListener(event, wake, { signal });
  signal.addEventListener("abort", () => {
    clearInterval(ticking);
    clearTimeout(timer);
  });
  proceed();
  return poll;
}

/** Sooner after a failure, and just before the answer would go stale. */
function wait_s(state, failures) {
  if (failures) return Math.min(POLL_S, SOON_S * failures);
  return state.stale ? POLL_S : Math.min(POLL_S, Math.max(SOON_S, state.stale_s - state.now_s - SOON_S));
}

const mark = () => ({ steady: performance.now(), wall: Date.now() });

// The steady clock may stop while a phone sleeps, and the wall clock may be set back: believe the older age.
const secondsSince = ({ steady, wall }) => Math.max(performance.now() - steady, Date.now() - wall) / 1000;

// The access token, which lives in memory only. The server renews it from a cookie that no script can read.

const TIMEOUT_MS = 30_000;
const RENEW_EARLY_S = 120;

const otherTabs = new BroadcastChannel("session");
otherTabs.onmessage = () => location.reload();

let token = null;
let renewAtMs = 0;
let renewal = null;
let onEnded = null;

/** `status` is 0 when no answer came. */
export class RequestError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export async function fetchJson(url, { body, headers, timeoutMs = TIMEOUT_MS, ...options }) {
  let response, answer;
  try {
    response = await fetch(url, {
      ...options,
      headers: { "Content-Type": "application/json", ...headers },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(timeoutMs),
    });
    answer = await response.json();
  } catch {
    throw new RequestError("The service did not answer. Check your connection.", 0);
  }
  if (!response.ok) throw new RequestError(answer.message ?? "The service failed.", response.status);
  return answer;
}

async function post(step, body = {}) {
  const answer = await fetchJson(`/console/session/${step}`, { method: "POST", body });
  token = answer.access_token;
  renewAtMs = Date.now() + 1000 * ((answer.expires_in_s ?? 0) - RENEW_EARLY_S);
  return answer;
}

/** False when the password is a temporary one, and a new one must come with it. */
export async function signIn(credentials) {
  await post("sign-in", credentials);
  if (token) otherTabs.postMessage("changed");
  return token !== null;
}

export async function signOut() {
  await post("sign-out");
  otherTabs.postMessage("changed");
  location.replace("/");
}

/** Whether the cookie still holds a session. */
export async function resume() {
  renewal ??= post("refresh").finally(() => (renewal = null));
  return (await renewal).access_token !== null;
}

export function whenEnded(listener) {
  onEnded = listener;
}

export async function accessToken({ renew = false } = {}) {
  if ((token && !renew && Date.now() < renewAtMs) || (await resume())) return token;
  onEnded?.();
  onEnded = null;
  throw new RequestError("Your session has ended. Sign in again.", 401);
}

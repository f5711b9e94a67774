// The access token, which lives in memory only. The server renews it from a cookie that no script can read.

const TIMEOUT_MS = 30_000;
const RENEW_EARLY_S = 120;

const otherTabs = new BroadcastChannel("session");
otherTabs.onmessage = () => location.reload();

let token = null;
let renewAtMs = 0;
let renewal = null;
let onEnded = null;

/** A failed request. `status` is the HTTP status, or 0 if no response came. */
export class RequestError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export async function fetchJson(url, { body, headers, timeoutMs = TIMEOUT_MS, ...options }) {
  let response, result;
  try {
    response = await fetch(url, {
      ...options,
      headers: { "Content-Type": "application/json", ...headers },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(timeoutMs),
    });
    result = await response.json();
  } catch {
    throw new RequestError("The service did not answer. Check your connection.", 0);
  }
  if (!response.ok) throw new RequestError(result.message ?? "The service failed.", response.status);
  return result;
}

async function post(step, body = {}) {
  const result = await fetchJson(`/console/session/${step}`, { method: "POST", body });
  token = result.access_token;
  renewAtMs = Date.now() + 1000 * ((result.expires_in_s ?? 0) - RENEW_EARLY_S);
  return result;
}

/** Signs in. Resolves to false if the password is temporary, and must be sent again with a new one. */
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

/** Renews the access token from the cookie, and resolves to whether there is still a session. */
export async function resume() {
  renewal ??= post("refresh").finally(() => (renewal = null));
  return (await renewal).access_token !== null;
}

export function onSessionEnded(listener) {
  onEnded = listener;
}

export async function accessToken({ renew = false } = {}) {
  if ((token && !renew && Date.now() < renewAtMs) || (await resume())) return token;
  onEnded?.();
  onEnded = null;
  throw new RequestError("Your session has ended. Sign in again.", 401);
}

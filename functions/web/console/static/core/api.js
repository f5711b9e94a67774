// Calls to the HTTP API. The API enforces access: the console only hides what the API would refuse.
import { accessToken, fetchJson } from "./session.js";

export const get = (path, query = {}, timeoutMs = undefined) => call(path + search(query), { timeoutMs });

export const send = (method, path, body) => call(path, { method, body });

/** Returns a query string of the values that are set. */
export function search(query) {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

async function call(path, options) {
  const attempt = (token) =>
    fetchJson(`/v1${path}`, { ...options, headers: { Authorization: `Bearer ${token}` } });
  const token = await accessToken();
  try {
    return await attempt(token);
  } catch (error) {
    if (error.status !== 401) throw error;
    return attempt(await accessToken({ renew: true }));
  }
}

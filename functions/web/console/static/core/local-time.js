// Formats times in a given zone, whichever zone the browser is in. Instants are seconds since the Unix epoch.

const DAY_S = 86_400;
const DATE = { day: "numeric", month: "short", year: "numeric" };
const TIME = { hour: "2-digit", minute: "2-digit" };
const SECONDS = { ...TIME, second: "2-digit" };

/** Returns formatting functions for a time zone, by default the browser's own.
 *  A zone that the browser does not know becomes UTC. The result's `zone` is the one in use. */
export function localTimeIn(requestedZone) {
  const zone = supportedZone(requestedZone);
  const format = (options) => {
    const formatter = new Intl.DateTimeFormat("en-GB", { timeZone: zone, hourCycle: "h23", ...options });
    return Object.assign((at_s) => formatter.format(at_s * 1000), { formatter });
  };
  const [date, time] = [format(DATE), format(TIME)];
  const numeric = format({ year: "numeric", month: "2-digit", day: "2-digit", ...SECONDS }).formatter;

  /** Formats an instant as a `datetime-local` field holds it: 2026-03-01T02:15:00. */
  function wall(at_s) {
    const part = Object.fromEntries(
      numeric.formatToParts(at_s * 1000).map(({ type, value }) => [type, value]),
    );
    return `${part.year}-${part.month}-${part.day}T${part.hour}:${part.minute}:${part.second}`;
  }

  /** Returns the instants with the local time `text`: none if the clocks skipped it, two if it repeated. */
  function instants(text) {
    const naive_s = asUtc(text);
    if (Number.isNaN(naive_s)) return [];
    const offsets_s = [naive_s - DAY_S, naive_s + DAY_S].map((at_s) => asUtc(wall(at_s)) - at_s);
    const candidates_s = [...new Set(offsets_s)].map((offset_s) => naive_s - offset_s);
    return candidates_s.filter((at_s) => asUtc(wall(at_s)) === naive_s);
  }

  const full = (at_s) => `${date(at_s)}, ${time(at_s)}`;
  return {
    zone,
    date,
    time,
    full,
    wall,
    instants,
    seconds: format(SECONDS),
    weekday: format({ weekday: "short", day: "numeric" }),
    longDate: format({ dateStyle: "full" }),
    month: format({ month: "long", year: "numeric" }),
    day: (at_s) => wall(at_s).slice(0, 10),
    /** Formats the time alone, or with its date if it is 12 hours or more from now. */
    near: (at_s, now_s = Date.now() / 1000) => (Math.abs(at_s - now_s) < DAY_S / 2 ? time(at_s) : full(at_s)),
  };
}

const asUtc = (text) => Date.parse(`${text}Z`) / 1000;

function supportedZone(zone) {
  try {
    const own = new Intl.DateTimeFormat("en-GB", { timeZone: zone }).resolvedOptions().timeZone;
    return zone ?? own;
  } catch {
    return "UTC";
  }
}

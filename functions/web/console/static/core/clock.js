// Times as they read in one zone, whichever zone the browser is in. Instants are seconds since the Unix epoch.

const DAY_S = 86_400;
const DATE = { day: "numeric", month: "short", year: "numeric" };
const TIME = { hour: "2-digit", minute: "2-digit" };
const SECONDS = { ...TIME, second: "2-digit" };

/** With no zone, the browser's own. One that the browser does not know becomes UTC, and `zone` says so. */
export function clockOf(wanted) {
  const zone = known(wanted);
  const format = (options) => {
    const formatter = new Intl.DateTimeFormat("en-GB", { timeZone: zone, hourCycle: "h23", ...options });
    return Object.assign((at_s) => formatter.format(at_s * 1000), { formatter });
  };
  const [date, time] = [format(DATE), format(TIME)];
  const numeric = format({ year: "numeric", month: "2-digit", day: "2-digit", ...SECONDS }).formatter;

  /** As a `datetime-local` field holds it: 2026-03-01T02:15:00. */
  function wall(at_s) {
    const part = Object.fromEntries(
      numeric.formatToParts(at_s * 1000).map(({ type, value }) => [type, value]),
    );
    return `${part.year}-${part.month}-${part.day}T${part.hour}:${part.minute}:${part.second}`;
  }

  /** When the clocks read `text`: never if they jumped over it, and twice if they went back over it. */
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
    /** The time alone, unless it is far enough from now for the day to be in doubt. */
    near: (at_s, now_s = Date.now() / 1000) => (Math.abs(at_s - now_s) < DAY_S / 2 ? time(at_s) : full(at_s)),
  };
}

const asUtc = (text) => Date.parse(`${text}Z`) / 1000;

function known(zone) {
  try {
    const own = new Intl.DateTimeFormat("en-GB", { timeZone: zone }).resolvedOptions().timeZone;
    return zone ?? own;
  } catch {
    return "UTC";
  }
}

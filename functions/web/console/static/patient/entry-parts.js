// A diary entry's words, in the diary and beside an episode.
import { badge } from "../parts/blocks.js";

export const entryKind = (entry) => (entry.kind === "seizure" ? "Seizure" : "False alarm");

export const entryTime = ({ earliest_s, onset_s }, clock) =>
  earliest_s === null ? clock.full(onset_s) : `${clock.full(earliest_s)} to ${clock.time(onset_s)}`;

export const entryBadge = (entry) =>
  entry.confirmed ? badge("good", "Confirmed") : badge("caution", "Unconfirmed");

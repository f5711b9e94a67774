// Text and a badge for a diary entry, used in the diary and beside an episode.
import { badge } from "../parts/blocks.js";

export const entryKind = (entry) => (entry.kind === "seizure" ? "Seizure" : "False alarm");

export const entryTime = ({ earliest_s, onset_s }, localTime) =>
  earliest_s === null
    ? localTime.full(onset_s)
    : `${localTime.full(earliest_s)} to ${localTime.time(onset_s)}`;

export const entryBadge = (entry) =>
  entry.confirmed ? badge("good", "Confirmed") : badge("caution", "Unconfirmed");

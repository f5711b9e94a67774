// Notices for the cases in which a detected seizure would alert nobody.
import { callout, link } from "../parts/blocks.js";

export const alarmOffNotice = ({ path, staff }) =>
  callout("caution", "The seizure alarm is off", [
    "A detected seizure is only listed for review, and wakes nobody. ",
    staff ? link(`${path}/detections`, "Switch it on under Detections") : "A clinician can switch it on.",
  ]);

/** Returns a notice if the device would not alarm for a seizure, given the settings or a patient's state. */
export function deviceNotice({ seizure_alarm, detecting }) {
  if (detecting === "not-detecting")
    return callout(
      "caution",
      "This device does not detect seizures",
      "No seizure alarm will come. Its software may need an upgrade. Tell the operator.",
    );
  return (
    seizure_alarm &&
    detecting === "review-only" &&
    callout(
      "caution",
      "The device has not switched its seizure alarm on yet",
      "Until it does, a seizure wakes nobody. It must be online.",
    )
  );
}

// The fields of a patient's record, for adding a patient and for changing one.
import { localTimeIn } from "../core/local-time.js";

export const CONSENTS = {
  features: ["Features", "Numbers derived from the EEG are stored, and train this patient's models."],
  clips: ["Raw clips", "A clinician may see short clips of EEG when labelling. It needs the first consent."],
  pooling: ["Pooling", "The features may also train models for other patients. It needs the first consent."],
};

export const detailFields = ({ name, zone }) => [
  { name: "name", label: "Name", value: name, maxlength: 80, hint: "Alerts call the patient by it." },
  {
    name: "zone",
    label: "Time zone",
    value: zone ?? localTimeIn().zone,
    options: Intl.supportedValuesOf("timeZone").map((each) => [each]),
  },
];

export const seizureAlarmField = (value) => ({
  name: "seizure_alarm",
  label: "Sound the alarm and page the care team for a seizure",
  type: "checkbox",
  value,
  hint: "Without it, a detected seizure is only listed for review.",
});

export const consentFields = (consent) =>
  Object.entries(CONSENTS).map(([name, [label, hint]]) => ({
    name,
    label: `Consent to ${label.toLowerCase()}`,
    type: "checkbox",
    value: consent[name],
    hint,
  }));

"""Raw EEG: kept in a ring buffer, and uploaded as short clips. Both need the patient's consent to clips."""

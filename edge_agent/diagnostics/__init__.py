"""Looking after a device: the doctor, the test alarm and the list of detected events."""

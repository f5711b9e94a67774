"""The logic of the commands that check a device: the doctor, the test alarm and the list of events."""

"""Short clips of raw EEG, which a device uploads on request and only with consent."""

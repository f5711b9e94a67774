"""Short clips of raw EEG, which a device uploads on request and only with consent.

`requests` asks for a clip and records the result. `traces` prepares a stored clip for drawing.
"""

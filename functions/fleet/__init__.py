"""The fleet of devices: heartbeats, faults, certificates, assignments to patients, and rollouts of settings.

`status` handles each heartbeat, `health` decides what is wrong with a device, and `watch` runs every minute
to find the devices that have gone offline and to advance rollouts.
"""

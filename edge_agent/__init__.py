"""The agent: the program on the device that reads EEG, sounds the local alarm and reports to the cloud.

Read `agent.py` first: it is the loop. `wiring.py` builds the parts that the loop uses.

Three kinds of time appear throughout. Device time (`clock_s`) runs with the uptime and never steps. The
signal's time (`now_s`, wherever both appear) is what samples are stamped with: device time for a headset, and
the replay's own time for a replay. True time is UTC, and is the signal's time plus `shift_s`.
"""

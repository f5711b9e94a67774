"""Alarm rules, which turn a stream of risks into warnings. Read `warner` first, then `rules`."""

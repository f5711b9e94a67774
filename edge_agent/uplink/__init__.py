"""The way to and from the cloud.

A message is committed to `outbox.py`, and `sender.py` publishes it through `mqtt.py`. `connection.py` joins
them, and receives the shadow and the cloud's messages.
"""

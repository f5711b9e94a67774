"""The agent's MQTT link to the cloud, in both directions.

A message is committed to `outbox.py`, and `sender.py` publishes it through `mqtt.py`. `connection.py` joins
them, and receives the shadow and the cloud's messages. A lane is a class of messages with its own priority:
see `message.py`, and `preictal.wire.topics` for the topics.
"""

"""The formats that the device and the cloud exchange.

`messages` has the JSON messages, `batches` the binary feature batches, `topics` the MQTT topics, and `shadow`
the desired state. `merge` reads stored batches.
"""

"""The local alarm: the buzzer, light, speaker or command beside the patient.

`display.py` decides the state to show, and `controller.py` the sound. `outputs.py` drives the outputs, each
of which implements the protocol in `base.py`.
"""

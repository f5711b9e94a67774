"""Alerts: turn a device's alarm into notifications for the care team, and track their answers.

A device sends an `Alarm` message for a warning (a seizure may be coming), and a `Detection` for a seizure
that may be happening. An alert is the cloud's record of one of these, with who was told and who answered. A
page is a notification that asks a contact for an answer.

The message arrives on the alarms queue, and takes this path from `functions/handlers/alerts.py` to an SMS:

1. `intake.handle_urgent_message` decodes the MQTT message, finds the patient and makes one of the `events`.
   If the model runs in the cloud, `functions.inference.live` sends its warning as one of the `tasks` instead,
   which arrives at `intake.handle_task`.
2. `alert_dispatcher` loads the alert and gives the event to a state machine. The loop that it runs (load,
   decide, save, send, set a timer) is in `base_dispatcher`.
3. `state_machine` decides what happens to a warning. `seizure_state_machine` does so for a detected seizure,
   with `seizure_admission` for its rate limits, backlogs and clusters. None of them does any I/O.
4. `escalation` chooses the contacts to page, and adds an entry for each to the alert's outbox
   (`functions/store/outbox.py`). The dispatcher saves the alert and its outbox in one write.
5. `publisher` sends the entries in parallel, each through the channel that `channels.registry` names.
6. `channels.contact` signs a link with `tokens`, and has `channels.rendering` fit the text from `templates`
   or `seizure_templates` into an SMS. It publishes that to the contact's SNS topic, and SNS sends the SMS.

An answer comes back through `functions/web/links/` or the API, to `functions/operations/alerts.py`.
Notifications that are not alerts, such as faults, follow the same path through `bulletin_dispatcher` and
`bulletins`. To add a destination or a way to reach a contact, see `channels`.
"""

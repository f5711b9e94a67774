"""The destinations to which an outbox entry is sent, with one module for each.

    contact     A member of the care team, through SNS. It uses `rendering` and `sns_topics`.
    operator    The stack's operator, through the operator's SNS topic.
    device      The patient's device, over MQTT.
    diary       The patient's diary and review list, in DynamoDB.
    bulletins   The patient's bulletins, through the alerts queue.

A channel is a function that sends one payload and raises if it cannot. It runs in a thread of its own, and
may be given the same payload twice. The publisher applies the timeout and the outbox schedules the retries.

To add a destination:

1. Add a `To...` class, with its own `to` value, to `OutboxPayload` in `functions/store/notifications.py`.
2. Write a module here with a `send(context, payload)` function, and add it to the table in `registry`.
3. Call `alert.add_to_outbox` with the new payload in `state_machine`, `seizure_state_machine` or both. Give
   it a slot of its own, since an entry replaces any unsent one in the same slot.
4. Give `AlertsRole` in `template.yaml` the permissions that it needs.

A new way to reach a contact, such as push or a voice call, is not a new destination, although the API calls
it the contact's `channel`. It stays a `ToContact` payload, so that tiers, escalation and delivery counts
apply to it. To add one:

1. Add its name to `ContactChannel` in `functions/store/care_team.py`.
2. Add a check of its addresses to `_ADDRESS_PARSERS` in `functions/operations/contacts.py`. Offer it in
   `infra/commands/contact.py` and in `functions/web/console/static/patient/team.js`.
3. If SNS delivers it, as with mobile push, its name must be the SNS protocol's (`application`). Choose its
   text in `contact._publish`, which sends the email text to everything but SMS.
4. If SNS does not deliver it, as with a voice call, branch on `contact.channel` in `contact.send`, and give
   `AlertsRole` the permissions. Take the text from `rendering.render`, and return a `SentToContact`, or the
   notification is not counted as sent. Every contact is assumed to have an SNS topic, so also branch wherever
   `sns_topics` is called: in `functions/operations/contacts.py` and in `sns_topics.delete_topics`.
   Failures that the new service reports later need a handler like `intake.handle_bounce`.
"""

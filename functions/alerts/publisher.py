"""The publisher, which sends outbox entries in parallel so that a slow or failing one delays no other."""

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

from botocore.exceptions import ClientError

from functions.alerts.channels.base import Receipt, SendContext
from functions.alerts.channels.registry import CHANNELS
from functions.aws.telemetry import log_failure
from functions.store.outbox import LEASE_S, OutboxEntry

_TIMEOUT_S = LEASE_S / 2


@dataclass(frozen=True)
class Publisher:
    """Gives each outbox entry to its channel, in a thread of its own, and collects the receipts."""

    context: SendContext

    def publish(self, entries: list[OutboxEntry]) -> list[Receipt]:
        """Send the entries, and return a receipt for each one that succeeded or failed before the timeout.

        An entry that takes longer has no receipt, and is sent again when its lease ends.
        """
        pool = ThreadPoolExecutor(len(entries))
        done, _ = wait([pool.submit(self._send, entry) for entry in entries], _TIMEOUT_S)
        pool.shutdown(wait=False)
        return [future.result() for future in done]

    def _send(self, entry: OutboxEntry) -> Receipt:
        payload = entry.cargo
        try:
            sent = CHANNELS[type(payload)](self.context, payload)
        except Exception as error:  # noqa: BLE001 - one entry's failure must not lose the others' receipts
            code = error.response["Error"]["Code"] if isinstance(error, ClientError) else type(error).__name__
            log_failure("Sending failed", error, patient=self.context.patient.id, to=payload.to)
            return Receipt(entry, error=code)
        return Receipt(entry, sent_s=sent.sent_s, subscribed=sent.subscribed) if sent else Receipt(entry)

"""The dispatcher of a patient's bulletins."""

from collections.abc import Sequence

from functions.alerts import bulletins
from functions.alerts.base_dispatcher import Dispatcher
from functions.alerts.state_machine import AlertContext
from functions.alerts.tasks import Timer
from functions.aws.table import Item
from functions.store.bulletins import Bulletins, load_bulletins


class BulletinDispatcher(Dispatcher[Bulletins, bulletins.BulletinEvent]):
    """Applies events to a patient's bulletins, through `bulletins.step`."""

    def load(self) -> Bulletins:
        return load_bulletins(self.cloud.table, self.patient.id)

    def decide(
        self, item: Bulletins, events: Sequence[bulletins.BulletinEvent], now_s: float
    ) -> tuple[Bulletins, list[Item]]:
        for event in events:
            item = bulletins.step(item, AlertContext(self.team, self.escalate_after_s), event, now_s)
        return item, []

    def timer(self, at_s: float) -> Timer:
        return Timer(patient=self.patient.id, at_s=at_s)

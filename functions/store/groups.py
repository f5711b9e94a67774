"""Groups of devices, whose settings are changed together by rollouts."""

from collections.abc import Iterator

from functions.aws.table import Item, Key, Table
from functions.store.devices import Device, group_partition
from preictal.wire.shadow import RemoteSettings


class Group(Item):
    """A group's `settings` after its last finished rollout, and the id of its running `rollout`, if any."""

    id: str
    settings: RemoteSettings = RemoteSettings()
    rollout: str | None = None

    def key(self) -> Key:
        return Key(group_partition(self.id), "group")


def load_group(table: Table, group_id: str) -> Group:
    fresh = Group(id=group_id)
    return table.get(Group, fresh.key()) or fresh


def devices_in(table: Table, group_id: str) -> Iterator[Device]:
    return table.all(Device, group_partition(group_id), listing=True)

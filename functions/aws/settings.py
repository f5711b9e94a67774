"""A deployed stack's names and limits. The template sets each as `PREICTAL_<FIELD>` on every function."""

from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel, ConfigDict

Queue = Literal[
    "alarms",
    "status",
    "live",
    "features",
    "alerts",
    "deliveries",
    "jobs",
    "training",
    "records",
    "dead_letters",
    "alert_dead_letters",
]

_PREFIX = "PREICTAL_"


class StackSettings(BaseModel):
    """The names of a stack's resources, and the values of its parameters. `queues` holds URLs."""

    model_config = ConfigDict(frozen=True)

    namespace: str
    table: str
    bucket: str
    queues: dict[Queue, str]
    signing_key: str
    link_key: str
    notice_key: str
    operator_topic: str
    device_policy: str
    public_url: str
    user_pool: str
    user_pool_client: str
    escalate_after_s: float
    offline_after_s: float
    training_backend: Literal["sagemaker", "worker"]
    training_role: str
    training_image: str
    training_instance: str
    training_limit: int

    @classmethod
    def from_variables(cls, variables: Mapping[str, str]) -> "StackSettings":
        fields = {
            name.removeprefix(_PREFIX).lower(): value
            for name, value in variables.items()
            if name.startswith(_PREFIX)
        }
        queues = {name.removesuffix("_queue"): url for name, url in fields.items() if name.endswith("_queue")}
        return cls.model_validate({**fields, "queues": queues})

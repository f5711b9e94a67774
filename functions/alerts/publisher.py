"""Sending parcels, all at once, so that one slow or failing contact delays no other."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from aws_lambda_powertools.metrics import MetricUnit
from botocore.exceptions import BotoCoreError, ClientError

from functions.alerts.review_list import list_for_review
from functions.alerts.tasks import ReportLate
from functions.alerts.templates import render, word_for_operator
from functions.alerts.tokens import LinkTarget, link_key, sign
from functions.alerts.topics import subscription_of
from functions.aws.cloud import Cloud
from functions.aws.queues import send
from functions.aws.telemetry import log_failure, measure
from functions.diary.outcomes import record_outcome
from functions.iot.downlink import send_down
from functions.store.care_team import CareTeam, Contact, load_care_team
from functions.store.detections import DetectionRecord
from functions.store.notifications import (
    AlertNotification,
    LateNotification,
    Notification,
    SeizureNotification,
    TextNotification,
    ToBulletins,
    ToContact,
    ToDevice,
    ToDiary,
    ToOperator,
    ToSeizureDiary,
)
from functions.store.outbox import LEASE_S, OutboxEntry
from functions.store.patients import PatientRecord

_TIMEOUT_S = LEASE_S / 2
_TRANSACTIONAL: Any = {"AWS.SNS.SMS.SMSType": {"DataType": "String", "StringValue": "Transactional"}}


def prepare(cloud: Cloud) -> None:
    """Do in an idle moment what the first alert would otherwise wait for."""
    _ = cloud.sns, cloud.sqs, link_key(cloud)


@dataclass(frozen=True)
class Receipt:
    """`error` is a code, never an exception's text. `subscribed` is None if it was not learnt."""

    parcel: OutboxEntry
    error: str | None = None
    sent_s: float | None = None
    subscribed: bool | None = None


@dataclass(frozen=True)
class Publisher:
    cloud: Cloud
    patient: PatientRecord
    team: CareTeam

    def deliver(self, parcels: list[OutboxEntry]) -> list[Receipt]:
        """A parcel that takes too long has no receipt, and is sent again when its lease ends."""
        pool = ThreadPoolExecutor(len(parcels))
        done, _ = wait([pool.submit(self._deliver, parcel) for parcel in parcels], _TIMEOUT_S)
        pool.shutdown(wait=False)
        receipts = [future.result() for future in done]
        for receipt in receipts:
            match receipt.parcel.cargo, receipt.sent_s:
                case ToContact(
                    saying=AlertNotification(received_s=float(received_s))
                    | SeizureNotification(received_s=float(received_s))
                ), float(sent_s):
                    measure("AlertDelay", 1000 * (sent_s - received_s), MetricUnit.Milliseconds)
        return receipts

    def _deliver(self, parcel: OutboxEntry) -> Receipt:
        try:
            return self._send(parcel)
        except Exception as error:  # noqa: BLE001 - whatever befalls one parcel, the rest must be settled
            code = error.response["Error"]["Code"] if isinstance(error, ClientError) else type(error).__name__
            log_failure("Sending failed", error, patient=self.patient.id, to=parcel.cargo.to)
            return Receipt(parcel, error=code)

    def _send(self, parcel: OutboxEntry) -> Receipt:
        cloud = self.cloud
        match cargo := parcel.cargo:
            case ToContact() if contact := self._contact(cargo.contact):
                self._publish(contact, cargo.saying)
                return Receipt(parcel, sent_s=time.time(), subscribed=self._is_heard(contact, cargo.saying))
            case ToOperator():
                subject, text = word_for_operator(cargo, self.patient.id)
                cloud.sns.publish(TopicArn=cloud.settings.operator_topic, Subject=subject, Message=text)
            case ToDevice():
                send_down(cloud, cargo.device, cargo.acknowledgement)
            case ToDiary():
                self._record(cargo)
            case ToSeizureDiary():
                self._record_seizure(cargo)
            case ToBulletins():
                send(cloud, "alerts", ReportLate(patient=self.patient.id, late=cargo.late))
        return Receipt(parcel)

    def _contact(self, contact_id: str) -> Contact | None:
        """None for one who was removed. One who was just added is missing from the team as first read."""
        known = self.team.contact(contact_id)
        return known or load_care_team(self.cloud.table, self.patient.id).contact(contact_id)

    def _publish(self, contact: Contact, saying: Notification) -> None:
        now_s = time.time()
        words = render(saying, self.patient, self._url(contact, saying, now_s), now_s)
        # SNS ignores attributes on a message with a text for each protocol. A topic has one contact anyway.
        is_sms = contact.channel == "sms"
        self.cloud.sns.publish(
            TopicArn=contact.topic_arn,
            Subject=words.subject,
            Message=words.sms if is_sms else words.full,
            MessageAttributes=_TRANSACTIONAL if is_sms else {},
        )

    def _url(self, contact: Contact, saying: Notification, now_s: float) -> str | None:
        if not isinstance(saying, AlertNotification | SeizureNotification | LateNotification):
            return None
        try:
            key = link_key(self.cloud)
        except (BotoCoreError, ClientError) as error:
            log_failure("KMS gave no key, so a message goes without its link", error)
            return None
        return f"{self.cloud.settings.public_url}/a/{sign(key, LinkTarget(contact.id, saying.alert), now_s)}"

    def _is_heard(self, contact: Contact, saying: Notification) -> bool | None:
        """SNS accepts a message for a topic that nobody listens to, so that has to be asked.

        An account may ask 30 times a second, so it is asked only where the answer changes something.
        """
        if isinstance(saying, TextNotification) or (
            isinstance(saying, AlertNotification | SeizureNotification) and saying.kind != "page"
        ):
            return None
        try:
            return subscription_of(self.cloud, contact.topic_arn) == "confirmed"
        except (BotoCoreError, ClientError):
            return None

    def _record(self, entry: ToDiary) -> None:
        record_outcome(
            self.cloud,
            self.patient.id,
            entry.alert,
            entry.outcome,
            started_s=entry.alarm.started_s,
            ends_s=entry.alarm.ends_s,
            answered_s=entry.at_s,
            by=entry.by.id,
        )

    def _record_seizure(self, entry: ToSeizureDiary) -> None:
        report = DetectionRecord(
            patient=self.patient.id,
            id=entry.alert,
            device=entry.device,
            detection=entry.detection,
            received_s=time.time(),
            alarmed=True,
        )
        list_for_review(self.cloud, self.patient, report, entry.answer)

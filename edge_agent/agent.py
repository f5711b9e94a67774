"""The agent: it joins the parts, and makes every decision on one thread that nothing can block."""

import logging
import math
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from pydantic import JsonValue

from edge_agent.alarm.controller import LocalAlarmController, trial_alarm
from edge_agent.alarm.outputs import Outputs
from edge_agent.alarm.state import AlarmState
from edge_agent.checkpoint import Checkpoint
from edge_agent.clips.ring_buffer import RingBuffer, RingBufferLimits
from edge_agent.clips.uploader import ClipUploader
from edge_agent.clock import DeviceClock, SystemClocks
from edge_agent.config import CloudConfig, Config, ReplayConfig
from edge_agent.detection.files import DetectionFiles
from edge_agent.detection.monitor import SeizureMonitor
from edge_agent.models.cache import ModelCache
from edge_agent.models.detector import Detectors, detector_misfit
from edge_agent.models.updater import ModelUpdater
from edge_agent.pipeline.pipeline import Pipeline, PipelinePlan, SavedPipeline
from edge_agent.pipeline.quality import SignalQualityMonitor
from edge_agent.reporter import AgentHealth, StatusReporter
from edge_agent.sources.base import SourceEvent, SourceFault
from edge_agent.sources.replay import Bookmark
from edge_agent.sources.runner import SourceRunner
from edge_agent.state_dir import claim
from edge_agent.systemd import Watchdog
from edge_agent.threads import Loop
from edge_agent.uplink.connection import TEST_KEY, Connection
from edge_agent.uplink.message import OutboxLane, OutboxMessage
from edge_agent.uplink.outbox import Outbox
from preictal.arrays import Chunk
from preictal.errors import InputError
from preictal.wire.messages import (
    Acknowledgement,
    Alarm,
    ClipReport,
    Downlink,
    FaultCode,
    ModelOffer,
    MonitorState,
)

_TICK_S = 0.1
_STOP_DRAIN_S = 3.0
# A fast replay gathers batches for this long, so that it sends few large messages.
_GATHER_S = 0.5

log = logging.getLogger(__name__)


class Agent:
    """`with Agent(config) as agent: agent.run()`. Only `stop`, `press` and `test` suit other threads."""

    def __init__(self, config: Config, system: SystemClocks | None = None) -> None:
        self._config = config
        self._loop = Loop()
        self._stopping = self._dated = False
        self._flushed_s, self._flushed_clock_s = math.inf, 0.0
        self._sets: tuple[str, ...] = ()
        self._set_refusals: list[str] = []
        self._detector_misfit: str | None = None
        with ExitStack() as exits:
            exits.enter_context(claim(config.state_dir))
            self._assemble(system or SystemClocks(), exits)
            self._exits = exits.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def stop(self) -> None:
        self._loop.post(lambda: setattr(self, "_stopping", True))

    def press(self) -> None:
        self._loop.post(self._on_press)

    def test(self) -> None:
        self._loop.post(self._on_test)

    def run(self, stay: bool = False) -> None:
        """Until it is stopped, or a replay has ended and `stay` is false. Then it sends what it can."""
        watchdog = Watchdog()
        self._follow_orders()
        self._resume_detection()
        if self._cloud:
            self._cloud.link.start()
        watchdog.notify("READY=1")
        began_s = self._clock.now_s()
        try:
            while not (self._stopping or (self._feed.ended and not stay)):
                if not self._feed.started and self._may_begin(self._clock.now_s() - began_s):
                    self._feed.start(self._on_signal)
                    self._checkpoint()
                self._turn(watchdog)
        finally:
            self._feed.stop()
            self._checkpoint()
        watchdog.notify("STOPPING=1")
        if not self._stopping:
            self._seizures.interrupt()  # The replay is over. After a stop, the next run continues it.
        self._drain(watchdog)

    def _assemble(self, system: SystemClocks, exits: ExitStack) -> None:
        config, loop, folder = self._config, self._loop, self._config.state_dir
        limits = (int(size_mb * 2**20) for size_mb in (config.settings.outbox_mb, config.settings.reserve_mb))
        self._outbox = outbox = Outbox(folder / "outbox.db", loop, *limits)
        exits.callback(outbox.close)
        saved = Checkpoint.load(outbox, config)
        self._clock = DeviceClock(system, saved.clock, "bad-clock" in saved.faults.current)
        self._feed = SourceRunner(config.source, self._clock, loop)
        saved = saved.take_up(self._feed, self._clock.rebooted)
        self._orders, self._faults, self._bookmark = saved.orders, saved.faults, saved.bookmark
        self._settings = saved.orders.settings(config.settings)
        self._watch = SignalQualityMonitor(config.settings, saved.faults.of_the_signal())
        self._seizures = SeizureMonitor(saved.detector, saved.seizures, saved.background)
        self._same_clock = saved.suits_detector(self._signal_clock, self._feed)
        self._monitor = Pipeline(self._watch, saved.monitor, self._seizures.push)
        self._bell = LocalAlarmController(saved.alarms)
        self._files = DetectionFiles(folder, loop, self._seizures, self._commit)
        exits.callback(self._files.close)
        shelf = ModelCache(folder / "models", config.cloud.model_key) if config.cloud else None
        detectors = Detectors(config.detector.path, saved.models.retired_detector)
        self._models = ModelUpdater(loop, shelf, config.model.path, saved.models, detectors)
        exits.callback(self._models.close)
        self._ring = RingBuffer(folder / "ring", loop, timeout_s=2 if self._feed.replay else 0)
        exits.callback(self._ring.close)
        self._courier = ClipUploader(self._ring, loop, self._on_clip_report)
        exits.callback(self._courier.close)
        self._cloud = self._connect(config.cloud) if config.cloud else None
        if self._cloud:
            exits.callback(self._cloud.close)
        self._reporter = StatusReporter(folder, loop, self._clock, outbox, saved, self._cloud)
        exits.callback(self._reporter.close)
        self._outputs = Outputs(config.alarm, loop, self.press)
        exits.callback(self._outputs.close)

    def _connect(self, cloud: CloudConfig) -> Connection | None:
        """A damaged certificate is no reason to stop warning someone who is wearing the headset."""
        try:
            return Connection(
                cloud, self._loop, self._clock, self._outbox, self._on_desired, self._on_downlink
            )
        except InputError as error:
            if self._feed.replay:
                raise
            log.error("%s Until then, alarms sound only here.", error)
            return None

    def _resume_detection(self) -> None:
        """After a reboot, or when a replay begins again, the open event is closed on its own clock."""
        if self._same_clock:
            return
        history = self._seizures.history
        self._seizures.interrupt()
        letters = [replace(each, shift_s=history.shift_s, boot=history.clock) for each in self._detections()]
        self._seizures.change_clock(self._signal_clock, same_signal=self._feed.replay is None)
        self._commit(letters)

    def _may_begin(self, waited_s: float) -> bool:
        """A replay could be over before its orders and models came, so it waits while they are on the way."""
        source, cloud = self._config.source, self._cloud
        if not (cloud and isinstance(source, ReplayConfig)) or waited_s >= source.wait_s:
            return True
        return cloud.link.problem is not None or (cloud.briefed and self._models.settled)

    def _turn(self, watchdog: Watchdog) -> None:
        self._loop.run_next(_TICK_S)
        clock_s, now_s, cloud = self._clock.now_s(), self._feed.now_s(), self._cloud
        self._clock.trust_the_system(even_without_ntp=bool(cloud and cloud.settled))
        if self._clock.shift_s is not None and not self._dated:
            self._dated = True
            self._commit()
            self._outbox.date(self._clock.shift_s, self._clock.boot)
        if cloud:
            cloud.tick()
            for request in self._models.requests(clock_s) if cloud.briefed else ():
                cloud.tell(request)
        self._replan()
        if not self._stopping:
            self._watch.hear_nothing(self._feed.silent_s())
            self._seizures.wait(now_s)
        self._seizures.date(self._shift_s, now_s)
        self._files.tick(clock_s)
        if self._seizures.has_news:
            self._commit()
        if self._flushed_s + self._settings.batch_s <= now_s and clock_s - self._flushed_clock_s >= _GATHER_S:
            self._checkpoint()
        news = self._bell.take_from_cloud(now_s, self._shift_s)
        own = self._monitor.standby_alarm(now_s, self._shift_s or 0)
        if alarm := self._bell.stand_in(own, clock_s, bool(cloud and cloud.link.up)):
            self._announce([alarm])
        if self._faults.update(self._find_faults()) or news:
            self._commit()
        self._show(now_s, clock_s)
        if not self._feed.hung:
            watchdog.feed(clock_s)

    def _drain(self, watchdog: Watchdog) -> None:
        began_s = self._clock.now_s()
        self._turn(watchdog)
        while (cloud := self._cloud) and not (self._outbox.empty and self._reporter.up_to_date):
            limit_s = self._settings.drain_s
            if self._stopping:
                limit_s = min(limit_s, _STOP_DRAIN_S) if cloud.link.up else 0
            if self._clock.now_s() - began_s >= limit_s:
                log.warning("%d messages stay in the outbox for the next run.", self._outbox.backlog)
                break
            self._turn(watchdog)
        self._checkpoint()
        if self._feed.ended:
            log.info("The replay has ended.")
            self._bookmark = Bookmark()
            self._commit()

    def _on_signal(self, event: SourceEvent) -> None:
        if isinstance(event, SourceFault):
            self._watch.trouble = event
        elif not isinstance(event, Chunk):
            log.info("Signal: %d channels at %g Hz.", len(event.channels), event.rate_hz)
            self._follow_orders()
        elif self._feed.montage:
            self._announce(self._monitor.push(event))
            if (shift_s := self._shift_s) is not None and not self._outbox.short_of_space:
                self._ring.push(self._feed.montage, Chunk(event.start_s + shift_s, event.samples_uv))

    def _on_desired(self, document: JsonValue) -> None:
        former, orders = self._orders, self._orders.after(document)
        if orders == former:
            return
        reassigned = orders.desired.patient != former.desired.patient
        passed_on = reassigned and former.desired.patient is not None
        if passed_on:
            self._seizures.interrupt()
        self._checkpoint(orders.desired.patient_since_s - (self._shift_s or 0) if reassigned else None)
        self._orders = orders
        if passed_on:
            log.info("The device has another patient now, or none.")
            self._monitor = Pipeline(self._watch, SavedPipeline(), self._seizures.push)
            self._bell.book = AlarmState()
            self._seizures.forget_patient()
        elif former.upload and not orders.upload:
            self._outbox.withdraw(former.desired.patient)
        self._follow_orders()
        self._commit()

    def _on_downlink(self, message: Downlink) -> None:
        if isinstance(message, Alarm) and message.test:
            if self._clock.true_s() < message.ends_s:
                self._bell.test(self._clock.now_s())
        elif isinstance(message, Alarm):
            self._bell.book.postpone(message)
        elif isinstance(message, Acknowledgement):
            if not self._seizures.book.answer(message.warning_id, message.level):
                self._bell.book.answer(message.warning_id, message.level)
            self._commit()
        elif isinstance(message, ModelOffer):
            self._models.receive(message)
        else:
            self._courier.receive(message)

    def _on_press(self) -> None:
        """A press answers what the room hears. A warning behind a seizure alarm needs one of its own."""
        now_s = self._feed.now_s()
        if self._seizures.sounding(now_s):
            letters = [self._letter("detections", each.encode()) for each in self._seizures.book.press(now_s)]
        else:
            letters = [self._letter("alarms", each.encode()) for each in self._bell.book.press(now_s)]
        self._commit(letters)

    def _on_test(self) -> None:
        self._bell.test(self._clock.now_s())
        payload = trial_alarm(self._clock.now_s()).encode()
        self._commit([OutboxMessage("alarms", payload, self._clock.shift_s, TEST_KEY, boot=self._clock.boot)])

    def _on_clip_report(self, report: ClipReport) -> None:
        self._commit([OutboxMessage("status", report.encode(), key=f"clip:{report.episode}")])

    def _follow_orders(self) -> None:
        orders, desired = self._orders, self._orders.desired
        self._settings = settings = orders.settings(self._config.settings)
        self._outbox.limit_bytes = int(settings.outbox_mb * 2**20)
        keeps_raw = desired.patient if desired.upload_clips else None
        self._ring.limit(RingBufferLimits(keeps_raw, settings.ring_hours * 3600, settings.ring_mb * 2**20))
        self._outbox.hold_detections(not orders.takes_detections)
        self._detection = orders.detection(self._config.detector, self._seizures.alarm_by_default)
        self._models.want(desired)
        if source := self._feed.montage:
            self._models.fit(source)
            self._sets, self._set_refusals = orders.upload_sets(source)
            self._detector_misfit = detector_misfit(source)
        self._replan()

    def _replan(self) -> None:
        source, models, orders = self._feed.montage, self._models, self._orders
        self._seizures.follow(orders.desired.patient, self._detection, models.detectors.choices)
        if source is None:
            return
        active, silent = models.runnable(models.active), models.runnable(models.silent)
        detect = self._detector_misfit is None
        plan = PipelinePlan(
            source, orders.upload, self._sets, active, silent, orders.desired.placement, detect
        )
        if plan != (former := self._monitor.plan):
            if former:
                self._checkpoint()
            if former is None or former.models != plan.models:
                titles = (held.title if held else "none" for held in (active, silent))
                log.info("Active: %s. Silent: %s.", *titles)
            self._announce(self._monitor.follow(plan))
            self._commit()

    def _announce(self, alarms: list[Alarm]) -> None:
        """A later revision replaces an unsent one of the same level, so an outage builds no queue of them."""
        letters = [
            self._letter(
                "alarms", alarm.encode(), f"{alarm.warning_id}:{alarm.level}" if alarm.revision else None
            )
            for alarm in alarms
        ]
        letters += [
            self._letter("live", each) for each in self._monitor.flush_live(self._settings.live_batch_s)
        ]
        for alarm in alarms:
            self._bell.take(alarm)
        if letters:
            self._commit(letters)

    def _detections(self) -> list[OutboxMessage]:
        """As with warnings, a later revision replaces an unsent one of the same level."""
        return [
            self._letter(
                "detections" if each.level else "reviews",
                each.encode(),
                f"{each.detection_id}:{each.level}" if each.revision else None,
            )
            for each in self._seizures.take_news()
        ]

    def _checkpoint(self, cut_s: float | None = None) -> None:
        """Move every open batch to the outbox, together with the place that a replay would go on from."""
        letters = [self._letter("features", each) for each in self._monitor.flush(cut_s)]
        letters += [self._letter("live", each) for each in self._monitor.flush_live(cut_s=cut_s)]
        self._flushed_s, self._flushed_clock_s = self._feed.now_s(), self._clock.now_s()
        if self._feed.replay and self._feed.started:
            reached_s = min(self._monitor.save().positions.values(), default=self._feed.reached_s)
            self._bookmark = self._feed.replay.bookmark(reached_s)
        self._commit(letters)

    def _commit(self, letters: list[OutboxMessage] | None = None) -> None:
        """The detector's news goes with every commit, so that its state is never saved ahead of it."""
        letters = [*self._detections(), *(letters or ())]
        detector, seizures, background = self._seizures.save()
        saved = Checkpoint(
            clock=self._clock.save(),
            orders=self._orders,
            models=self._models.save(),
            monitor=self._monitor.save(),
            alarms=self._bell.book,
            faults=self._faults,
            pulse=self._reporter.pulse.save(),
            bookmark=self._bookmark,
            detector=detector,
            seizures=seizures,
            background=background,
        )
        self._outbox.commit(letters if self._config.cloud else (), saved.rows())

    def _letter(self, lane: OutboxLane, payload: bytes, key: str | None = None) -> OutboxMessage:
        return OutboxMessage(
            lane, payload, self._shift_s, key, self._orders.desired.patient, self._clock.boot
        )

    @property
    def _shift_s(self) -> float | None:
        """From the signal's time to true time."""
        return self._clock.shift_s if self._feed.follows_clock else 0.0

    @property
    def _signal_clock(self) -> str:
        """Two runs with the same name for it have the same time on their signal."""
        return self._clock.boot if self._feed.follows_clock else ""

    def _find_faults(self) -> dict[FaultCode, str]:
        causes: dict[FaultCode, list[str | None]] = {
            "model-refused": [
                self._detector_misfit,
                *self._seizures.problems(),
                *self._models.problems(),
                *self._monitor.failures.values(),
            ],
            "settings-refused": [self._orders.refusal, *self._set_refusals, self._files.problem],
            "local-alarm-failed": [*self._outputs.problems()],
            "bad-clock": [self._clock.fault()],
        }
        if not (self._models.settled or any(causes["model-refused"])):
            # A restart, or the naming of another version, is no recovery until a model has arrived.
            causes["model-refused"] = [self._faults.current.get("model-refused")]
        if fault := self._watch.fault:
            causes[fault.code] = [fault.detail]
        found = {code: " ".join(filter(None, details)) for code, details in causes.items() if any(details)}
        return found | self._outbox.faults()

    def _show(self, now_s: float, clock_s: float) -> None:
        # The rule can know of a warning that is not announced yet, and the risk is not low meanwhile.
        warnings = (*self._bell.book.open(now_s), self._monitor.open_warning(now_s))
        ends_s = max((each.ends_s for each in warnings if each), default=None)
        state: MonitorState = "warning" if ends_s else self._monitor.state(now_s)
        if self._seizures.end_unknown and state != "warning":
            state = "unknown"
        seizure, faults = self._seizures.ongoing, tuple(sorted(self._faults.current))
        cue = self._bell.cue(
            now_s, clock_s, "seizure" if seizure else state, faults, self._seizures.sounding(now_s)
        )
        self._outputs.show(cue)
        if seizure and self._orders.takes_detections:
            state = "seizure"
        elif seizure and state != "warning":
            state = "unknown"  # An older cloud has no word for it, and must not show that all is well.
        active, silent = (self._models.runnable(held) for held in (self._models.active, self._models.silent))
        condition = AgentHealth(
            state=state,
            interval_s=self._settings.heartbeat_s,
            active_model=active.version if active else None,
            silent_model=silent.version if silent else None,
            settings_version=self._orders.settings_version,
            montage=self._feed.montage,
            detector=None if self._detector_misfit else self._seizures.status,
            risk=self._monitor.risk if state in ("low", "warning") else None,
            warning_ends_s=ends_s and ends_s + (self._shift_s or 0),
            usable_share=self._watch.usable_share,
        )
        self._reporter.report(condition, cue, self._bell.tests, self._orders.takes_detections)

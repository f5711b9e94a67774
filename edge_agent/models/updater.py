"""Getting from the models that the shadow names to the models that run."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pydantic import BaseModel

from edge_agent.models.cache import Loader, ModelCache
from edge_agent.models.detector import Detectors, LoadedDetector
from edge_agent.models.loaded import LoadedModel
from edge_agent.threads import Loop, Worker
from edge_agent.transfer import TransferError, download
from preictal.errors import InputError
from preictal.montage import Montage
from preictal.wire.messages import ModelOffer, ModelRequest
from preictal.wire.shadow import Desired

_FIRST_PAUSE_S = 5.0
_LONGEST_PAUSE_S = 900.0
_QUIET_REQUESTS = 4

log = logging.getLogger(__name__)


class SavedModels(BaseModel):
    """`retired` is the hash of a local bundle that has been replaced, and must not come back.

    `retired_detector` is that of a local detector whose patient no longer has the device.
    """

    patient: str | None = None
    active: int | None = None
    silent: int | None = None
    retired: str | None = None
    detector: int | None = None
    retired_detector: str | None = None


@dataclass
class _Fetch:
    load: Loader[LoadedModel | LoadedDetector]
    busy: bool = True
    requests: int = 0
    due_s: float = 0.0
    hitch: str = "the cloud has not offered it"
    refusal: str | None = None


class ModelUpdater:
    """`active` and `silent` change only to a model that is verified and fits; until then they stay.

    The same goes for the patient's own detector, whose version comes from the same counter.
    """

    def __init__(
        self,
        loop: Loop,
        shelf: ModelCache | None,
        local: Path | None,
        saved: SavedModels,
        detectors: Detectors,
    ) -> None:
        self.detectors = detectors
        self._wanted_detector = saved.detector
        if shelf and saved.patient and saved.detector:
            detectors.own = shelf.load(saved.patient, saved.detector, LoadedDetector)
        self._loop = loop
        self._shelf = shelf
        self._worker = Worker(loop, "models")
        self._patient, self._retired = saved.patient, saved.retired
        self._wanted: tuple[int | None, int | None] = (saved.active, saved.silent)
        self._source: Montage | None = None
        self._held: dict[int, LoadedModel] = {}
        self._fetches: dict[int, _Fetch] = {}
        self._misfits: dict[LoadedModel, str] = {}
        self._local_problem: str | None = None
        for version in filter(None, self._wanted):
            if shelf and saved.patient and (held := shelf.take(saved.patient, version)):
                self._held[version] = held
        self.active = self._held.get(saved.active or 0) or self._load_local(local)
        self.silent = self._held.get(saved.silent or 0)

    def want(self, desired: Desired) -> None:
        if desired.patient != self._patient:
            if self._patient is not None:
                self._set_active(None)
                self.detectors.forget_patient()
            self._patient, self.silent = desired.patient, None
            self._held, self._fetches = {}, {}
        self._wanted = (desired.active_model, desired.silent_model) if desired.patient else (None, None)
        self._wanted_detector = desired.detection.detector if desired.patient and desired.detection else None
        missing: dict[int, Loader[LoadedModel | LoadedDetector]] = {
            version: LoadedModel.of for version in self._wanted if version and version not in self._held
        }
        if self._wanted_detector is None:
            self.detectors.own = None
        elif self._wanted_detector != self.detectors.version:
            missing[self._wanted_detector] = LoadedDetector
        self._fetches = {version: fetch for version, fetch in self._fetches.items() if version in missing}
        for version, load in missing.items():
            if self._patient and version not in self._fetches:
                self._fetches[version] = fetch = _Fetch(load)
                self._worker.submit(partial(self._look_on_shelf, fetch, self._patient, version))
        self._choose()

    def fit(self, source: Montage) -> None:
        self._source = source
        self._choose()

    def runnable(self, held: LoadedModel | None) -> LoadedModel | None:
        return None if held in self._misfits else held

    def requests(self, now_s: float) -> list[ModelRequest]:
        """Each try asks anew, since a URL soon expires."""
        due = {version: fetch for version, fetch in self._fetches.items() if not fetch.busy}
        due = {version: fetch for version, fetch in due.items() if now_s >= fetch.due_s}
        for fetch in due.values():
            fetch.due_s = now_s + min(_FIRST_PAUSE_S * 2 ** min(fetch.requests, 10), _LONGEST_PAUSE_S)
            fetch.requests += 1
        return [ModelRequest(version=version) for version in due]

    def receive(self, offer: ModelOffer) -> None:
        fetch = self._fetches.get(offer.version)
        if self._patient and fetch and not fetch.busy:
            fetch.busy = True
            self._worker.submit(partial(self._download, fetch, self._patient, offer))

    @property
    def settled(self) -> bool:
        """Every wanted model has arrived or has been refused."""
        return all(fetch.refusal for fetch in self._fetches.values())

    def problems(self) -> list[str]:
        problems = [*filter(None, [self._local_problem]), *self._misfits.values(), *self.detectors.problems]
        for version, fetch in self._fetches.items():
            if fetch.refusal or fetch.requests > _QUIET_REQUESTS:
                problems.append(fetch.refusal or f"Model {version} cannot be fetched: {fetch.hitch}.")
        return problems

    def save(self) -> SavedModels:
        active, silent = (held.version if held else None for held in (self.active, self.silent))
        return SavedModels(
            patient=self._patient,
            active=active,
            silent=silent,
            retired=self._retired,
            detector=self.detectors.version,
            retired_detector=self.detectors.retired,
        )

    def close(self) -> None:
        self._worker.close()

    def _load_local(self, path: Path | None) -> LoadedModel | None:
        try:
            held = LoadedModel.from_file(path) if path else None
        except InputError as error:
            if self._shelf is None:
                raise
            self._local_problem = None if self._retired else str(error)
            return None
        return held if held and held.sha256 != self._retired else None

    def _set_active(self, held: LoadedModel | None) -> None:
        if self.active and self.active.version is None:
            self._retired = self.active.sha256
        self.active, self._local_problem = held, None

    def _choose(self) -> None:
        known = [*self._held.values(), *filter(None, [self.active])]
        source = self._source
        self._misfits = {held: why for held in known if source and (why := held.misfit(source))}
        active, silent = (self._held.get(version or 0) for version in self._wanted)
        if self._can_replace(self.active, active):
            self._set_active(active)
        elif self._wanted[0] is None and self.active and self.active.version:
            self._set_active(None)
        if self._can_replace(self.silent, silent) or self._wanted[1] is None:
            self.silent = silent
        if self.silent is self.active:
            self.silent = None
        running = [held for held in (self.active, self.silent) if held]
        needed = set(filter(None, [*self._wanted, *(held.version for held in running)]))
        self._held = {version: held for version, held in self._held.items() if version in needed}
        kept = [*running, *self._held.values()]
        self._misfits = {held: why for held, why in self._misfits.items() if held in kept}
        if self._shelf:
            detectors = filter(None, [self._wanted_detector, self.detectors.version])
            self._worker.submit(partial(self._shelf.tidy, self._patient, {*needed, *detectors}))

    def _can_replace(self, running: LoadedModel | None, new: LoadedModel | None) -> bool:
        """Before the signal's montage is known, a good model is not given up for one that may not fit."""
        return new is not None and new not in self._misfits and (self._source is not None or running is None)

    def _look_on_shelf(self, fetch: _Fetch, patient: str, version: int) -> None:
        held = self._shelf.load(patient, version, fetch.load) if self._shelf else None
        self._loop.post(partial(self._arrived, fetch, version, held))

    def _download(self, fetch: _Fetch, patient: str, offer: ModelOffer) -> None:
        assert self._shelf
        finish: Callable[..., None] = partial(self._arrived, fetch, offer.version)
        try:
            self._shelf.check_offer(offer, patient)
            held = self._shelf.admit(offer, download(offer.url, offer.size_bytes + 1), fetch.load)
        except (InputError, TransferError) as error:
            self._loop.post(partial(finish, None, error))
        else:
            self._loop.post(partial(finish, held))

    def _arrived(
        self,
        fetch: _Fetch,
        version: int,
        held: LoadedModel | LoadedDetector | None,
        error: Exception | None = None,
    ) -> None:
        if self._fetches.get(version) is not fetch:
            return
        fetch.busy = False
        if held:
            del self._fetches[version]
            if isinstance(held, LoadedDetector):
                self.detectors.own = held
            else:
                self._held[version] = held
            self._choose()
        elif isinstance(error, TransferError):
            fetch.hitch = str(error)
            log.warning("Model %d did not download: %s.", version, error)
        elif error:
            fetch.refusal = str(error)

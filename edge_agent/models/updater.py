"""Fetches the models that the desired state names, and decides which ones run."""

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

_MIN_BACKOFF_S = 5.0
_MAX_BACKOFF_S = 900.0
_REQUESTS_BEFORE_FAULT = 4

log = logging.getLogger(__name__)


class SavedModels(BaseModel):
    """The versions that were running, and whose they are.

    `retired` is the hash of a local bundle that has been replaced, and must not run again. `retired_detector`
    is that of a local detector whose patient no longer has the device.
    """

    patient: str | None = None
    active: int | None = None
    silent: int | None = None
    retired: str | None = None
    detector: int | None = None
    retired_detector: str | None = None


@dataclass
class _Fetch:
    """The progress of getting one version.

    `last_error` is a failure that another try may cure. `refusal` says why the offered model was rejected.
    """

    loader: Loader[LoadedModel | LoadedDetector]
    busy: bool = True
    requests: int = 0
    due_s: float = 0.0
    last_error: str = "the cloud has not offered it"
    refusal: str | None = None


class ModelUpdater:
    """Holds the `active` and `silent` models, and replaces each only by one that is verified and fits.

    It fetches the patient's own detector in the same way. Models and detectors share one series of versions.
    The order of calls is `set_desired`, `requests`, and then `receive` with the cloud's offer.
    """

    def __init__(
        self,
        loop: Loop,
        cache: ModelCache | None,
        local: Path | None,
        saved: SavedModels,
        detectors: Detectors,
    ) -> None:
        self.detectors = detectors
        self._desired_detector = saved.detector
        if cache and saved.patient and saved.detector:
            detectors.own = cache.load_with(saved.patient, saved.detector, LoadedDetector)
        self._loop = loop
        self._cache = cache
        self._worker = Worker(loop, "models")
        self._patient, self._retired = saved.patient, saved.retired
        self._desired_versions: tuple[int | None, int | None] = (saved.active, saved.silent)
        self._source: Montage | None = None
        self._loaded: dict[int, LoadedModel] = {}
        self._fetches: dict[int, _Fetch] = {}
        self._mismatches: dict[LoadedModel, str] = {}
        self._local_problem: str | None = None
        for version in filter(None, self._desired_versions):
            if cache and saved.patient and (loaded := cache.load(saved.patient, version)):
                self._loaded[version] = loaded
        self.active = self._loaded.get(saved.active or 0) or self._load_local(local)
        self.silent = self._loaded.get(saved.silent or 0)

    def set_desired(self, desired: Desired) -> None:
        """Start to fetch the desired versions that are not loaded. A new patient inherits no model."""
        if desired.patient != self._patient:
            if self._patient is not None:
                self._set_active(None)
                self.detectors.forget_patient()
            self._patient, self.silent = desired.patient, None
            self._loaded, self._fetches = {}, {}
        self._desired_versions = (
            (desired.active_model, desired.silent_model) if desired.patient else (None, None)
        )
        self._desired_detector = desired.detection.detector if desired.patient and desired.detection else None
        missing: dict[int, Loader[LoadedModel | LoadedDetector]] = {
            version: LoadedModel.from_bytes
            for version in self._desired_versions
            if version and version not in self._loaded
        }
        if self._desired_detector is None:
            self.detectors.own = None
        elif self._desired_detector != self.detectors.version:
            missing[self._desired_detector] = LoadedDetector
        self._fetches = {version: fetch for version, fetch in self._fetches.items() if version in missing}
        for version, loader in missing.items():
            if self._patient and version not in self._fetches:
                self._fetches[version] = fetch = _Fetch(loader)
                self._worker.submit(partial(self._load_from_cache, fetch, self._patient, version))
        self._select_models()

    def set_source(self, source: Montage) -> None:
        """Check the models against the signal's montage, and choose among them again."""
        self._source = source
        self._select_models()

    def runnable(self, loaded: LoadedModel | None) -> LoadedModel | None:
        """Return the model, or None if it does not fit the signal."""
        return None if loaded in self._mismatches else loaded

    def requests(self, now_s: float) -> list[ModelRequest]:
        """Return the requests that are due, with backoff. Each try needs a new offer, since a URL expires."""
        due = {version: fetch for version, fetch in self._fetches.items() if not fetch.busy}
        due = {version: fetch for version, fetch in due.items() if now_s >= fetch.due_s}
        for fetch in due.values():
            fetch.due_s = now_s + min(_MIN_BACKOFF_S * 2 ** min(fetch.requests, 10), _MAX_BACKOFF_S)
            fetch.requests += 1
        return [ModelRequest(version=version) for version in due]

    def receive(self, offer: ModelOffer) -> None:
        """Start to download an offered model, if it is being waited for."""
        fetch = self._fetches.get(offer.version)
        if self._patient and fetch and not fetch.busy:
            fetch.busy = True
            self._worker.submit(partial(self._download, fetch, self._patient, offer))

    @property
    def fetches_finished(self) -> bool:
        """Whether every desired model has arrived or has been refused."""
        return all(fetch.refusal for fetch in self._fetches.values())

    def problems(self) -> list[str]:
        """Return a sentence for each model that is refused, does not fit or is long overdue."""
        problems = [
            *filter(None, [self._local_problem]),
            *self._mismatches.values(),
            *self.detectors.problems,
        ]
        for version, fetch in self._fetches.items():
            if fetch.refusal or fetch.requests > _REQUESTS_BEFORE_FAULT:
                problems.append(fetch.refusal or f"Model {version} cannot be fetched: {fetch.last_error}.")
        return problems

    def save(self) -> SavedModels:
        active, silent = (loaded.version if loaded else None for loaded in (self.active, self.silent))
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
            loaded = LoadedModel.from_file(path) if path else None
        except InputError as error:
            if self._cache is None:
                raise
            self._local_problem = None if self._retired else str(error)
            return None
        return loaded if loaded and loaded.sha256 != self._retired else None

    def _set_active(self, loaded: LoadedModel | None) -> None:
        if self.active and self.active.version is None:
            self._retired = self.active.sha256
        self.active, self._local_problem = loaded, None

    def _select_models(self) -> None:
        """Switch to the desired models that can run, and drop the unneeded ones from memory and disk."""
        known = [*self._loaded.values(), *filter(None, [self.active])]
        source = self._source
        self._mismatches = {
            loaded: reason for loaded in known if source and (reason := loaded.mismatch(source))
        }
        active, silent = (self._loaded.get(version or 0) for version in self._desired_versions)
        if self._can_replace(self.active, active):
            self._set_active(active)
        elif self._desired_versions[0] is None and self.active and self.active.version:
            self._set_active(None)
        if self._can_replace(self.silent, silent) or self._desired_versions[1] is None:
            self.silent = silent
        if self.silent is self.active:
            self.silent = None
        running = [loaded for loaded in (self.active, self.silent) if loaded]
        needed = set(filter(None, [*self._desired_versions, *(loaded.version for loaded in running)]))
        self._loaded = {version: loaded for version, loaded in self._loaded.items() if version in needed}
        kept = [*running, *self._loaded.values()]
        self._mismatches = {loaded: reason for loaded, reason in self._mismatches.items() if loaded in kept}
        if self._cache:
            detectors = filter(None, [self._desired_detector, self.detectors.version])
            self._worker.submit(partial(self._cache.prune, self._patient, {*needed, *detectors}))

    def _can_replace(self, running: LoadedModel | None, new: LoadedModel | None) -> bool:
        """Decide whether `new` may run. Until the montage is known, it may not displace a running model."""
        return (
            new is not None and new not in self._mismatches and (self._source is not None or running is None)
        )

    def _load_from_cache(self, fetch: _Fetch, patient: str, version: int) -> None:
        loaded = self._cache.load_with(patient, version, fetch.loader) if self._cache else None
        self._loop.post(partial(self._finish_fetch, fetch, version, loaded))

    def _download(self, fetch: _Fetch, patient: str, offer: ModelOffer) -> None:
        assert self._cache
        finish: Callable[..., None] = partial(self._finish_fetch, fetch, offer.version)
        try:
            self._cache.check_offer(offer, patient)
            loaded = self._cache.store(offer, download(offer.url, offer.size_bytes + 1), fetch.loader)
        except (InputError, TransferError) as error:
            self._loop.post(partial(finish, None, error))
        else:
            self._loop.post(partial(finish, loaded))

    def _finish_fetch(
        self,
        fetch: _Fetch,
        version: int,
        loaded: LoadedModel | LoadedDetector | None,
        error: Exception | None = None,
    ) -> None:
        if self._fetches.get(version) is not fetch:
            return
        fetch.busy = False
        if loaded:
            del self._fetches[version]
            if isinstance(loaded, LoadedDetector):
                self.detectors.own = loaded
            else:
                self._loaded[version] = loaded
            self._select_models()
        elif isinstance(error, TransferError):
            fetch.last_error = str(error)
            log.warning("Model %d did not download: %s.", version, error)
        elif error:
            fetch.refusal = str(error)

"""The largest inputs that are read. A file that claims more is refused before any of it is loaded."""

from preictal.errors import InputError

MAX_SIGNALS = 1024
MIN_RATE_HZ = 50.0
MAX_RATE_HZ = 32_768.0
MAX_DURATION_S = 366 * 86_400
MAX_RECORD_BYTES = 256 * 2**20
MAX_CLIP_BYTES = 2**30
MAX_TABLE_BYTES = 4 * 2**30
MAX_LIST_BYTES = 16 * 2**20
MAX_LINE_CHARACTERS = 2**20


def check_rate(name: str, rate_hz: float, advice: str = "Export it again at a rate in that range.") -> None:
    """Raise `InputError`, ending with `advice`, if a sampling rate is outside the supported range."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{name} is sampled at {rate_hz:g} Hz; EEG is read from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz. "
            + advice
        )

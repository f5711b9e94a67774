"""Running a bundle with ONNX Runtime."""

from collections.abc import Sequence

import numpy as np
import onnxruntime

from preictal.alarms.warner import Warner, WarnerState
from preictal.arrays import FeatureBlock, Features, Risks
from preictal.errors import InputError
from preictal.model.bundle import Bundle, Probe

TOLERANCE = 1e-4

# A network's inner layers are up to 64 times as large as its input, so long blocks are run in pieces.
_MAX_ROWS = 256
_MAX_VALUES = 2**16


class Stages:
    """A chain of ONNX graphs, as `Bundle` describes them."""

    def __init__(self, graphs: Sequence[bytes]) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        self._sessions = [
            onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
            for graph in graphs
        ]

    def run(self, values: Features, which: slice = slice(None), earlier: Risks | None = None) -> Risks:
        """(windows, names) -> (windows,). To begin past the first stage, give the `earlier` stage's risk."""
        most = max(1, min(_MAX_ROWS, _MAX_VALUES // values.shape[1]))
        if len(values) > most:
            pieces = (slice(at, at + most) for at in range(0, len(values), most))
            return np.concatenate(
                [self.run(values[rows], which, None if earlier is None else earlier[rows]) for rows in pieces]
            )
        risk = earlier
        for session in self._sessions[which]:
            columns = values if risk is None else np.column_stack([values, risk])
            risk = session.run(["risk"], {"features": columns})[0]
        if risk is None:
            raise ValueError("no stage was chosen")
        return risk


def checked_stages(graphs: Sequence[bytes], probe: Probe, columns: int, name: str) -> Stages:
    """Load a bundle's graphs. Raises `InputError` unless they reproduce its test vector."""
    try:
        stages = Stages(graphs)
        rows = np.array(probe.features, np.float32)
        risks = stages.run(rows.reshape(len(rows), columns))
        error = float(np.abs(risks - np.reshape(probe.risks, len(risks))).max())
    except Exception as cause:  # onnxruntime's errors share no narrower base
        raise InputError(f"{name} does not run here: {cause}") from cause
    if not error <= TOLERANCE:
        raise InputError(f"{name} misses its test vector by {error:.2g}; the limit is {TOLERANCE:g}.")
    return stages


class Model:
    """A bundle that has reproduced its own test vector on this machine."""

    def __init__(self, bundle: Bundle, name: str = "The model") -> None:
        self.manifest = manifest = bundle.manifest
        self._stages = checked_stages(bundle.stages, manifest.probe, len(manifest.feature_names), name)

    def risk(self, block: FeatureBlock, which: slice = slice(None), earlier: Risks | None = None) -> Risks:
        """Each window's risk, NaN where it is unusable. `which` and `earlier` are as in `Stages.run`."""
        values, usable = block.columns(self.manifest.feature_names).values, block.usable
        risk = np.full(len(block), np.nan, np.float32)
        if usable.any():
            risk[usable] = self._stages.run(
                values[usable], which, None if earlier is None else earlier[usable]
            )
        return risk

    def warner(self, state: WarnerState | None = None) -> Warner:
        return Warner(self.manifest.rule, self.manifest.horizon, self.manifest.step_s, state)

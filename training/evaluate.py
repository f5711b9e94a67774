"""Public API: evaluate methods or a trained model on one patient, and render the report."""

from training.evaluation.compare import MethodResult, compare
from training.evaluation.evaluate import evaluate
from training.evaluation.result import Evaluation
from training.evaluation.walk_forward import assess
from training.report import render_report

__all__ = ["Evaluation", "MethodResult", "assess", "compare", "evaluate", "render_report"]

"""Render an evaluation as one self-contained HTML page. Start with `page`."""

from training.report.page import render_report

__all__ = ["render_report"]

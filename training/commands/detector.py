"""`preictal detector`: training and scoring seizure detectors on many patients."""

import typer

app = typer.Typer(help="Train and score seizure detectors on many patients.")

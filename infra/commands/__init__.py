"""The operator commands: one module for each `preictal` subcommand, registered in pyproject.toml.

Most commands parse their options, call a function in `functions.operations`, and print the result. They
import that function only when they run, so that `--help` stays quick.
"""

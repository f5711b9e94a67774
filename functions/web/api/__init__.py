"""The HTTP API: a table of routes over the operations that the command line also calls."""

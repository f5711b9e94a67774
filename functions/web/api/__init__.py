"""The HTTP API: a table of routes over the operations that the command line also calls.

`routes` is the table, `binding` turns a row into a Powertools route, and `app` handles each request.
"""

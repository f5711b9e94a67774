"""The web console: its files, and signing in. All else that it does goes through the HTTP API."""

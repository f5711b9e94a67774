"""The commands that need no extra, and the flags that all commands which read recordings share."""

"""The registry of models: what is kept, which one runs, and how it reaches a device."""

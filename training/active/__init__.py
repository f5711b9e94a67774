"""Active learning: choose the episodes that an expert should label. Start with `episodes`."""

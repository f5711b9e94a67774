"""From chunks of signal to risks, warnings and batches. Nothing here waits, or touches disk or network."""

"""The steps before features: channel names, montage conversion, resampling, windows and quality checks."""

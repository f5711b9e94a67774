"""Preparing raw signal: channel names, montages, resampling, windows and quality."""

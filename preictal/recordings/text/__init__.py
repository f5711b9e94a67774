"""Parsing text files: encodings, separators, numbers and dates."""

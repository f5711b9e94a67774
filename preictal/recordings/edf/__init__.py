"""The reader of EDF, EDF+ and BDF files. Read `reader` first."""

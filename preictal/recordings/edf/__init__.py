"""Reading EDF, EDF+ and BDF files."""

"""Reading lists of seizures: diaries, BIDS events and data set summaries."""

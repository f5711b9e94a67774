"""Reading recordings that have a row of text for each sample."""

"""Options and output that several operator commands share."""

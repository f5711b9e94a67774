"""Training data: reading features, labelling windows and checking that there is enough."""

"""Neural network classifiers, which are trained with torch."""

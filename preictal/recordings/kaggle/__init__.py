"""Reading the MATLAB clips of the 2014 Kaggle seizure prediction challenge."""

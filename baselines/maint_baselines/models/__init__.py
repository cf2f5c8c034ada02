"""What each model adds to the general baselines, in a folder of its name."""

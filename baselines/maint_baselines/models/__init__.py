"""What each model adds to the general baselines, in a module of its name."""

"""What each model does in its own way, in a module or a folder of the model's name.

That has a subclass of `Baselines`, which it names as `BASELINES`.
"""

"""What each model adds to the general roles, in a folder of its name.

The folder's `assemble(dynamics)` returns the model's `Baselines`, and so says which roles differ.
"""

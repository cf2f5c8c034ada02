"""A file or a folder for each model, named as in a problem file's `model` key.

Each names its two classes: `PROBLEM`, the keys of its files, and `DYNAMICS`, its process.
"""

"""One folder per model, named as in a file's `model` key. `PROBLEM` in each is its schema."""

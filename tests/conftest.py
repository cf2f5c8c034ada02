import os

# The tests run in parallel; library threads would only fight over the cores.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


def pytest_collection_modifyitems(items):
    """The frozen tests are never edited, so their slow ones are marked from here."""
    for item in items:
        if item.path.parent.name == "released" and item.name.startswith(
            ("test_every_task", "test_every_json")
        ):
            item.add_marker("slow")

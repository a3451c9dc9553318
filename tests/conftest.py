import os

os.environ["MPLBACKEND"] = "Agg"


def pytest_collection_modifyitems(items):
    """The library takes longest to test, so it starts first, and the other cores do the rest."""
    items.sort(key=lambda item: item.path.name != "test_library.py")

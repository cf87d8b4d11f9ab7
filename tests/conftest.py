import gc


def pytest_collection_finish():
    """Amaranth makes millions of objects, so the usual garbage collection slows the tests."""
    gc.freeze()
    gc.set_threshold(100_000)


def pytest_sessionfinish():
    gc.unfreeze()  # or pyslang reports its frozen objects as leaks

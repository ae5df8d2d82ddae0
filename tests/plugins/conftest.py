import pytest

from optdesign.registry import registry


@pytest.fixture(autouse=True)
def _unload_plugins():
    before = set(registry.plugins())
    yield
    for name in set(registry.plugins()) - before:
        registry.unregister(name)

import gc

import pytest
import virtual_gpu

from gpuelasto.backend import open_backend


def pytest_collection_modifyitems(items):
    """The longest tests first, so that no worker is left with them at the end."""
    items.sort(key=lambda item: item.path.name != "test_documented_commands.py")


@pytest.fixture(scope="module", autouse=True)
def older_objects_set_aside():
    """Each run ends by collecting garbage. To search all that the tests import would outlast most runs."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def cpu():
    return open_backend("cpu", threads=1)


@pytest.fixture(scope="session")
def gpu_device():
    """The real GPU where there is one, or else the virtual one."""
    return virtual_gpu.install()

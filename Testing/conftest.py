import os

import pytest
from hypothesis import settings

from cmrep.threads import ONE_THREAD

os.environ.update(ONE_THREAD)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def demo_result(tmp_path_factory):
    import cmrep

    return cmrep.demo(tmp_path_factory.mktemp("demo") / "result")

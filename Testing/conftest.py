import locale
import os
import tarfile

import pytest
from hypothesis import settings

from cmrep.process_setup import ONE_THREAD
from support.data import RELEASES

os.environ.update(ONE_THREAD)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
LOCALE = locale.setlocale(locale.LC_ALL)


@pytest.fixture(autouse=True)
def own_locale():
    """A library that an earlier test loaded may have left the process in the C locale, where text is ASCII."""
    locale.setlocale(locale.LC_ALL, LOCALE)


@pytest.fixture(scope="session")
def demo_result(tmp_path_factory):
    import cmrep

    return cmrep.demo(tmp_path_factory.mktemp("demo") / "result")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name.partition(".")[0])
def release(request, tmp_path):
    """A folder of what users kept with an earlier release; see releases/make_examples.py."""
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path / "release", filter="data")
    return tmp_path / "release"

"""Fixtures. Compiled models are shared through one cache for the whole run, across parallel workers too."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run in parallel

import pytest
from hypothesis import HealthCheck, settings
from support import GUARDED

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    os.environ["KAMPEN_CACHE_DIR"] = os.environ.get("KAMPEN_TEST_CACHE", str(root / "cache"))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """With unoptimised builds, which are quick."""
    monkeypatch.setenv("KAMPEN_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("CFLAGS", "-O0")
    return tmp_path / "cache"


@pytest.fixture
def guarded_parts(monkeypatch):
    """The parts that a test builds stop if they overrun their workspace, as `quick` models do."""
    monkeypatch.setenv("CFLAGS", GUARDED)


def pytest_addoption(parser):
    parser.addoption("--refresh", action="store_true", help="rewrite the generated files that are checked in")


@pytest.fixture
def checked_in(request):
    def compare(path, text):
        if request.config.getoption("--refresh"):
            path.write_text(text)
        assert path.read_text() == text, "run pytest --refresh tests/test_engine.py, and read the change"

    return compare

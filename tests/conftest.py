"""Settings for all tests."""

import pytest
from hypothesis import HealthCheck, settings

from napari_drm.cli import main

# Seeded and untimed: the first example may have to wait for numba.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run `napari-drm segment` in an empty folder; check its status and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        returned = main(["segment", *command.split()])
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        return printed

    return run

import pytest

from napari_drm.cli import main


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

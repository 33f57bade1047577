"""The widget on a viewer without a canvas, which is enough for all but mouse and key tests."""

from contextlib import suppress

import npe2
import pytest
from napari.components import ViewerModel
from patchwork import tiles

from napari_drm.plugin.base import lifetime
from napari_drm.plugin.files import recovery
from napari_drm.plugin.widget import DRMWidget

COMPILING_MS = 600_000


@pytest.fixture(autouse=True)
def recovery_folder(tmp_path_factory, monkeypatch):
    """Keeps the tests' recovery copies apart from one another, and from the user's."""
    folder = tmp_path_factory.mktemp("recovery")
    monkeypatch.setattr("napari_drm.plugin.files.recovery.folder", lambda: folder)
    yield folder
    # Qt destroys a closed window later, so its widget would write its copy during another test.
    for held in list(lifetime._held):
        with suppress(RuntimeError):  # Qt has destroyed it already
            held.end()
    recovery.wait()


@pytest.fixture
def registered_plugin():
    """Only a real Viewer looks for plugins; a ViewerModel has to be told of ours."""
    manager = npe2.PluginManager.instance()
    if "napari-drm" not in manager:
        manager.register(npe2.PluginManifest.from_distribution("napari-drm"))


@pytest.fixture
def model(registered_plugin):
    return ViewerModel()


@pytest.fixture
def settle(qtbot):
    """Wait until the layers show everything that a widget was asked for, measurements included."""

    def wait(widget, measured=False):
        qtbot.waitUntil(
            lambda: not widget.busy and (not measured or widget.live.table is not None),
            timeout=COMPILING_MS,
        )

    return wait


@pytest.fixture
def open_widget(qtbot, model):
    opened = []

    def open_one():
        opened.append(DRMWidget(model))
        opened[-1].native.show()
        return opened[-1]

    yield open_one
    for widget in opened:
        widget.close()


@pytest.fixture
def widget(open_widget):
    return open_widget()


@pytest.fixture
def ran(widget, model, settle):
    """The widget after one run on the nine squares, at a strength that keeps them apart."""
    model.add_image(tiles(), name="tiles")
    widget.settings.strength.value = 0.05
    widget.run()
    settle(widget)
    assert widget.panels.error.text() == ""
    return widget

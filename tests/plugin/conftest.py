import npe2
import pytest


@pytest.fixture
def registered_plugin():
    """Only a real Viewer looks for plugins; a ViewerModel has to be told of ours."""
    manager = npe2.PluginManager.instance()
    if "napari-drm" not in manager:
        manager.register(npe2.PluginManifest.from_distribution("napari-drm"))

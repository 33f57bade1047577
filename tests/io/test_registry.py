import subprocess
import sys
from fnmatch import fnmatch
from importlib.resources import files

from npe2 import PluginManifest

from napari_drm.io.registry import FORMATS, IMAGE_EXTENSIONS, LABEL_EXTENSIONS, load

MANIFEST = PluginManifest.from_file(str(files("napari_drm") / "napari.yaml")).contributions
IN_NAPARI = [row for row in FORMATS if row.in_napari]


def test_every_row_loads_and_no_ending_is_claimed_twice():
    assert all(callable(load(name)) for row in FORMATS for name in (row.reader, row.writer) if name)
    assert all(bool(row.writes) == bool(row.writer) for row in FORMATS)
    assert all(row.labels_as in LABEL_EXTENSIONS for row in FORMATS)
    for endings in (IMAGE_EXTENSIONS, LABEL_EXTENSIONS):
        assert len(set(endings)) == len(endings)


def test_manifest_reads_what_the_table_reads():
    patterns = set(MANIFEST.readers[0].filename_patterns) - {"*.drm"}
    endings = {ending for row in IN_NAPARI for ending in row.reads}
    assert {pattern[1:] for pattern in patterns} <= endings
    assert [e for e in endings if not any(fnmatch(f"a{e}", p) for p in patterns)] == []


def test_manifest_writes_what_the_table_writes():
    offered = {
        writer.display_name: tuple(writer.filename_extensions) for writer in MANIFEST.writers
    }
    assert offered.pop("project") == (".drm",)
    assert offered == {row.name: row.writes for row in IN_NAPARI if row.writes}


def test_table_loads_no_library():
    code = "import sys, napari_drm.io.registry; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

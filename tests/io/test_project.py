import io
import json
import zipfile

import numpy as np
import pytest
import tifffile
from generated_files import full_disk, truncate, two_halves

import napari_drm
from napari_drm.io import project


@pytest.fixture(scope="module")
def result():
    return napari_drm.segment(
        two_halves((2, 24, 32)),
        channel_axis=0,
        spacing=(2, 1),
        mask=np.indices((24, 32))[0] > 1,
        seeds=[[5, 5], [20, 5]],
        seed_ids=[3, 8],
        corrections=[napari_drm.Correction("paint", [[9, 30]], 99)],
    )


@pytest.fixture
def path(tmp_path, result):
    napari_drm.save(tmp_path / "a.drm", result)
    return tmp_path / "a.drm"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        entries = {entry: archive.read(entry) for entry in archive.namelist()}
    entries[name] = change(entries[name])
    with zipfile.ZipFile(path, "w") as archive:
        for entry, content in entries.items():
            archive.writestr(entry, content)


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_round_trip(path, result):
    back = napari_drm.load(path)
    assert back.settings == result.settings and len(back.corrections) == 1
    for name in ("image", "labels", "oversegmentation", "mask", "seeds", "seed_ids"):
        np.testing.assert_array_equal(getattr(back, name), getattr(result, name))
    np.testing.assert_array_equal(*(r.remerge(strength=0.1).labels for r in (back, result)))


def test_previous_project_survives(path, result):
    with pytest.raises(FileExistsError):
        napari_drm.save(path, result.remerge(strength=1))
    with pytest.raises(OSError, match=r"a\.drm"), full_disk():
        napari_drm.save(path, result.remerge(strength=1), overwrite=True)
    with pytest.raises(ValueError, match=r"end in \.drm"):
        napari_drm.save(path.with_suffix(".tif"), result)
    assert napari_drm.load(path).settings == result.settings


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        (
            "project.json",
            lambda b: json.dumps(json.loads(b) | {"version": 99}),
            "version 99.*Upgrade",
        ),
        ("project.json", lambda b: "{}", "not a napari-drm project"),
        ("image.npy", lambda b: npy(np.array([{}])), "pickled"),
        (
            "image.npy",
            lambda b: b.replace(b"(2, 24, 32), }      ", b"(2, 24, 32000000), }"),
            "claims",
        ),
        ("state/tree_pairs.npy", lambda b: npy(np.array([[1, 10**6]])), "do not fit"),
    ],
)
def test_bad_project_names_the_cause(path, name, change, cause):
    rewrite(path, name, change)
    with pytest.raises(ValueError, match=cause):
        napari_drm.load(path)


def test_truncated_project(path):
    truncate(path)
    with pytest.raises(ValueError, match="truncated"):
        napari_drm.load(path)


def test_large_image_is_referred_to(tmp_path, result, monkeypatch):
    monkeypatch.setattr(project, "_LARGE_IMAGE_BYTES", 100)
    source, path = tmp_path / "image.tif", tmp_path / "work" / "a.drm"
    tifffile.imwrite(source, result.image, imagej=True, metadata={"axes": "CYX"})
    napari_drm.save(path, result, image_path=source)
    assert "image.npy" not in zipfile.ZipFile(path).namelist()
    np.testing.assert_array_equal(napari_drm.load(path).image, result.image)

    tifffile.imwrite(source, result.image + 1, imagej=True, metadata={"axes": "CYX"})
    with pytest.raises(ValueError, match="has changed"):
        napari_drm.load(path)
    napari_drm.save(tmp_path / "b.drm", result, image_path=source)
    source.unlink()
    with pytest.raises(ValueError, match=r"image\.tif, which is not there"):
        napari_drm.load(path)
    np.testing.assert_array_equal(napari_drm.load(tmp_path / "b.drm").image, result.image)


def test_arrays_in_the_metadata_are_kept(tmp_path, result):
    marked = result.remerge()
    marked.metadata["mine"] = {"masks": [np.eye(3, dtype=bool)], "count": np.int64(2)}
    napari_drm.save(tmp_path / "b.drm", marked)
    mine = napari_drm.load(tmp_path / "b.drm").metadata["mine"]
    assert mine["count"] == 2 and mine["masks"][0].dtype == bool and mine["masks"][0].trace() == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda info: info["estimates"][0]["numbers"].update(diameter=1e12), "diameter"),
        (lambda info: info["estimates"][0]["numbers"].update(diameter="big"), "diameter"),
        (lambda info: info.update(version=99), "version 99.*Upgrade"),
        (lambda info: info["rules"]["slider"].update(width=0), "width of the stored slider"),
        (lambda info: info["rules"].update(empty_cue=99), "do not fit"),
    ],
)
def test_absurd_stored_values_are_refused(path, change, cause):
    def changed(text):
        document = json.loads(text)
        change(document["result"])
        return json.dumps(document)

    rewrite(path, "project.json", changed)
    with pytest.raises(ValueError, match=cause):
        napari_drm.load(path)

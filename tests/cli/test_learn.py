from pathlib import Path

import numpy as np
import pytest
import tifffile
from stained import write_ome
from taught import f1, few_steps, marks, reliefs, taught

import napari_drm
from napari_drm.cli import main
from napari_drm.core.pipeline.settings import Settings
from napari_drm.io.settings import read_settings, write_settings

IMAGE, TRUTH = reliefs(0)
FILES = "in/a.tif --objects in/a_objects.tif --background in/a_background.tif"


@pytest.fixture
def learn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    objects, background = marks(TRUTH)
    tifffile.imwrite("in/a.tif", IMAGE)
    tifffile.imwrite("in/b.tif", reliefs(1)[0])
    tifffile.imwrite("in/a_objects.tif", objects.astype(np.uint16))
    tifffile.imwrite("in/a_background.tif", background.astype(np.uint8) * 255)

    def learn(command, status=0):
        with few_steps(3):
            returned = main(["learn", *command.split()])
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        return printed

    return learn


@pytest.mark.parametrize("inputs", [FILES, "in --objects in --background in"])
def test_it_learns_what_the_function_learns(learn, inputs):
    assert "10 objects in 1 image" in learn(f"{inputs} -o mine.json --random-state 4")
    with few_steps(3):
        expected = napari_drm.learn(IMAGE, *marks(TRUTH), random_state=4)
    assert read_settings("mine.json").preset == expected


def test_a_preset_is_taught_further_and_segments_a_file(learn, run):
    write_settings("first.json", Settings(preset=taught(), min_size=5))
    learn(f"{FILES} --settings first.json -o mine.json")
    assert read_settings("mine.json").min_size == 5
    run("in/b.tif --settings mine.json -o b.tif")
    assert f1(tifffile.imread("b.tif"), reliefs(1)[1]) > 0.9


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{FILES} -o in/a.tif", "must end in .json"),
        (f"in/b.tif {FILES} -o x.json", "1 file(s) for 2 image(s)"),
        ("in/b.tif --objects in --background in -o x.json", "NAME_objects"),
        ("in --objects gone --background in -o x.json", "gone does not exist"),
        (f"{FILES} -o taken.json", "already exists"),
    ],
)
def test_bad_commands_write_nothing(learn, command, message):
    Path("taken.json").write_text("mine")
    assert message in learn(command, status=2)
    assert Path("taken.json").read_text() == "mine" and not Path("x.json").exists()


def test_channels_are_matched_by_name_in_teaching_and_in_use(learn, run):
    stains = {"DAPI": IMAGE, "GFP": IMAGE[::-1], "RFP": IMAGE[:, ::-1]}
    orders = {"a": "DAPI GFP", "b": "GFP DAPI", "c": "RFP GFP DAPI", "d": "RFP DAPI"}
    for name, order in orders.items():
        pixels = np.stack([stains[stain] for stain in order.split()])
        write_ome(f"{name}.ome.tif", pixels, "CYX", Channel={"Name": order.split()})
    twice = "--objects" + " in/a_objects.tif" * 2 + " --background" + " in/a_background.tif" * 2
    write_ome("copy.ome.tif", np.stack([IMAGE, IMAGE[::-1]]), "CYX")
    learn(f"a.ome.tif b.ome.tif {twice} -o mine.json")
    learn(f"a.ome.tif copy.ome.tif {twice} -o same.json")
    assert read_settings("mine.json").preset == read_settings("same.json").preset

    for name in "abc":
        printed = run(f"{name}.ome.tif -o {name}.tif --settings mine.json")
        assert "(DAPI, GFP)" in printed and "warning" not in printed
    assert "but is given DAPI, RFP" in run("d.ome.tif -o d.tif --settings mine.json")

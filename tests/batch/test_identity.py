"""Every number in a table says which channel, unit and time it has."""

from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from stained import STAINS, discs, lit, write_ome, write_stains

from napari_drm.core.arrays.channel_names import shared_numbers

CELLS = "--preset cells --table all.csv --columns mean"


def test_joint_table_gives_each_stain_one_number(run):
    write_stains("in/a.ome.tif", "DAPI", "GFP")
    write_stains("in/b.ome.tif", "gfp", "DAPI")
    write_stains("in/c.ome.tif", "RFP", "DAPI")
    for again in ("", "--resume"):
        assert "warning" not in run(f"in -o out {CELLS} --nuclei DAPI {again}")
        rows = pd.read_csv("all.csv").groupby("image").first()
        assert rows["channel_0"].tolist() == ["DAPI"] * 3 and (rows["nucleus_mean_0"] > 3000).all()
        assert rows.loc["a", "mean_1"] == rows.loc["b", "mean_1"] < 500 < rows.loc["c", "mean_2"]
        assert np.isnan(rows.loc["c", "mean_1"]) and rows.loc["c", "channel_2"] == "RFP"


@settings(max_examples=100, derandomize=True)
@given(st.lists(st.lists(st.sampled_from("ABCDE"), unique=True, max_size=4), max_size=5))
def test_channels_of_one_image_never_share_a_number(images):
    known = []
    for others in images:
        names = [*others[:1], "DAPI", *others[1:]]
        numbers = shared_numbers(known, names)
        assert [known[number] for number in numbers] == names


def test_a_number_that_means_another_channel_is_warned_of(run):
    write_stains("in/a.ome.tif", "DAPI", "GFP")
    write_stains("in/b.ome.tif", "GFP", "DAPI")
    assert "Channel 0 is GFP here, but DAPI in" in run("in -o out --channels 0")


def test_single_channels_of_other_names_are_warned_of(run):
    for name in ("DAPI", "GFP"):
        write_ome(f"in/{name[0]}.ome.tif", STAINS[name], Channel={"Name": name})
    assert "different names: DAPI, GFP" in run("in -o out --table all.csv")
    run("in/D.ome.tif -o one.tif --channels dapi")


def test_channel_with_a_comma_is_chosen_by_name(run):
    pixels = np.stack(list(STAINS.values()))
    write_ome("a.ome.tif", pixels, "CYX", Channel={"Name": ["GFP", "Cy5,far", "Cy5"]})
    run("a.ome.tif -o out --channels Cy5,far,GFP")
    row = pd.read_csv("out/a_table.csv").iloc[0]
    assert (row["channel_0"], row["channel_1"]) == ("GFP", "Cy5,far") and "mean_2" not in row


def test_units_are_stated_and_a_mix_is_warned_of(run):
    write_ome("in/a.ome.tif", lit(discs()), size=0.5)
    write_ome("in/b.ome.tif", lit(discs()))
    printed = run("in -o out --preset nuclei --table all.csv --diameter 12")
    assert "own unit: here pixel, but micrometer" in printed
    assert "different units" in run(
        "in -o out --preset nuclei --table all.csv --diameter 12 --resume"
    )
    units = pd.read_csv("all.csv").groupby("image")["unit"].first()
    assert units.tolist() == ["micrometer", "pixel"] and Path("all.csv").read_bytes().isascii()


def test_frames_have_their_times_and_slices_have_none(run):
    movie = lit(np.stack([discs()] * 3))
    write_ome("t.ome.tif", movie, "TYX", TimeIncrement=0.1, TimeIncrementUnit="min")
    write_ome("z.ome.tif", movie, "ZYX", TimeIncrement=0.1)
    run("t.ome.tif z.ome.tif -o out --preset nuclei --per-slice")
    table = pd.read_csv("out/t_table.csv")
    assert set(zip(table["time"], table["time_unit"], strict=True)) == {
        (t, "minute") for t in (0, 0.1, 0.2)
    }
    assert "time" not in pd.read_csv("out/z_table.csv")


def test_image_without_objects_is_named(run):
    write_ome("in/full.ome.tif", lit(discs()))
    write_ome("in/bare.ome.tif", lit(discs(), 0))
    assert "No object was found in bare" in run("in -o out --preset nuclei --table all.csv")


def test_masks_beside_their_images_are_skipped_by_name_and_content(run):
    Path("in").mkdir()
    files = {
        "a": lit(discs()),
        "a_cp_masks": discs(),
        "a-mask": discs() > 0,
        "a GFP labels": discs(),
        "a_seg": lit(discs()),
    }
    for name, pixels in (files | {"b": discs()}).items():
        tifffile.imwrite(f"in/{name}.tif", pixels)
    printed = run("in -o out --preset nuclei --table all.csv")
    assert set(pd.read_csv("all.csv")["image"]) == {"a", "a_seg", "b"}
    assert "b.tif: warning: The image seems to hold labels" in printed and "3 skipped" in printed
    assert "seems to be a mask" in run("in/a.tif in/a-mask.tif -o named --preset nuclei")


def test_companions_that_do_not_fit_their_role_are_warned_of(run):
    write_ome("a.ome.tif", lit(discs()), size=0.25)
    write_ome("m.ome.tif", 1 + (discs(20) > 0).astype("u1"), size=1)
    printed = run("a.ome.tif -o out --mask m.ome.tif")
    assert "no 0, so it leaves out nothing" in printed and "another pixel size" in printed
    assert "like a picture" in run("a.ome.tif -o other.tif --seeds a.ome.tif", 1)

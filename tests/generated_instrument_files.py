"""The least that each instrument's format needs, for formats that no library writes.

All take (c, z, y, x) pixels unless they say otherwise, and state voxels of 2 x 0.5 x 0.25 µm.
"""

import json
import struct

import imagecodecs
import numpy as np
import tifffile

VOXEL = (2, 0.5, 0.25)


class RawTiff:
    """A little-endian TIFF, built up byte by byte."""

    def __init__(self, after_header=b""):
        self.content, self._link = bytearray(b"II*\0\0\0\0\0" + after_header), 4

    def add(self, data):
        self.content += b"\0" * (len(self.content) % 2)
        self.content += data
        return len(self.content) - len(data)

    def page(self, pixels, tags):
        """Add a directory with `pixels` straight after it; `tags` maps to (type, count, value)."""
        height, width = pixels.shape[-2:]
        plain = {256: width, 257: height, 258: 16, 259: 1, 262: 1, 277: 1, 278: height}
        plain |= {273: 0, 279: 2 * height * width}
        tags = {code: (4, 1, value) for code, value in plain.items()} | tags
        start = self.add(b"")
        tags[273] = (4, 1, start + 6 + 12 * len(tags))
        struct.pack_into("<I", self.content, self._link, start)
        self.add(struct.pack("<H", len(tags)))
        for code in sorted(tags):
            self.add(struct.pack("<HHII", code, *tags[code]))
        self._link = self.add(bytes(4))
        self.add(pixels.astype("<u2").tobytes())
        return start

    def text(self, text):
        return 2, len(text) + 1, self.add(text.encode() + b"\0")


def write_micromanager(path, planes, notes=None, **summary):
    """`planes` maps (channel, slice, frame, position) to pixels of 0.5 µm."""
    summary = json.dumps({"MicroManagerVersion": "2", "Prefix": "run", "Frames": 1} | summary)
    tiff = RawTiff(bytes(24) + struct.pack("<II", 2355492, len(summary)) + summary.encode())
    per_centimeter = (5, 1, tiff.add(struct.pack("<II", 20_000, 1)))
    tags = {282: per_centimeter, 283: per_centimeter, 296: (3, 1, 3)}
    tags[51123] = tiff.text(json.dumps(notes or {"Binning": 1}))
    index = [(*place, tiff.page(pixels, tags)) for place, pixels in planes.items()]
    blocks = {
        54773648: struct.pack("<II", 3453623, len(index)) + np.array(index, "<u4").tobytes(),
        483765892: struct.pack("<II", 347834724, 2) + b"{}",
        99384722: struct.pack("<II", 84720485, 2) + b"{}",
    }
    for i, (mark, block) in enumerate(blocks.items()):
        struct.pack_into("<II", tiff.content, 8 + 8 * i, mark, tiff.add(block))
    path.write_bytes(tiff.content)


def write_stk(path, pixels):
    """MetaMorph's stack of (z, y, x) pixels."""
    tiff = RawTiff()
    x, y = (tiff.add(struct.pack("<II", 1, n)) for n in (4, 2))
    unit = tiff.add(struct.pack("<I", 3) + b"um\0")
    settings = tiff.add(struct.pack("<8I", 3, 1, 4, x, 5, y, 6, unit))
    planes = tiff.add(struct.pack("<6I", 2, 1, 2460000, 0, 2460000, 0) * len(pixels))
    tiff.page(pixels, {33628: (4, 4, settings), 33629: (5, len(pixels), planes)})
    path.write_bytes(tiff.content)


def write_lsm(path, pixels, names):
    info = np.zeros(1, np.dtype(tifffile.TIFF.CZ_LSMINFO).newbyteorder("<"))
    info["MagicNumber"], info["StructureSize"] = 67127628, info.nbytes
    for axis, length in zip(("Channels", "Z", "Y", "X"), pixels.shape, strict=True):
        info[f"Dimension{axis}"] = length
    for axis, step in zip("ZYX", VOXEL, strict=True):
        info[f"VoxelSize{axis}"] = step * 1e-6
    info["DimensionTime"], info["OffsetChannelColors"] = 1, 0x7EADBEEF
    tags = [(34412, "B", info.nbytes, info.tobytes(), True)]
    options = {"planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as tiff:
        for z, plane in enumerate(pixels.swapaxes(0, 1)):
            tiff.write(plane, photometric="minisblack", extratags=tags * (z == 0), **options)
            tiff.write(np.zeros((3, 5, 5), np.uint8), photometric="rgb", subfiletype=1, **options)
    content, n = path.read_bytes(), len(names)
    listed = b"".join(struct.pack("<I", len(name) + 1) + name.encode() + b"\0" for name in names)
    colours = struct.pack("<6I", 24 + 4 * n + len(listed), n, n, 24, 24 + 4 * n, 0) + bytes(4 * n)
    content = content.replace(struct.pack("<I", 0x7EADBEEF), struct.pack("<I", len(content)))
    # Zeiss points to the bit depths of two channels, although they would fit in the tag.
    tag, end = struct.pack("<HHI", 258, 3, 2), struct.pack("<I", len(content + colours + listed))
    depths = struct.pack("<HH", 16, 16)
    path.write_bytes(content.replace(tag + depths, tag + end, 1) + colours + listed + depths)


def write_czi(path, blocks, names=(), compression=0, shown=()):
    """`blocks` holds (pixels, starts by axis, reduction). Pixels are planes: uint16, or RGB."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, entries, header_length = b"", [], 544
    for pixels, starts, reduction in blocks:
        stored = dict(zip("YX", pixels.shape, strict=False))
        axes = ["X", "Y", *(axis for axis in starts if axis not in "YX")]
        kind, place = 3 if pixels.ndim == 3 else 1, header_length + len(body)
        entry = struct.pack("<2siqiiB5xi", b"DV", kind, place, 0, compression, 0, len(axes))
        for axis in axes:
            size = round(stored[axis] * reduction) if axis in stored else 1
            numbers = (starts.get(axis, 0), size, 0, stored.get(axis, 1))
            entry += struct.pack("<4siifi", axis.encode(), *numbers)
        data = (pixels[..., ::-1] if kind == 3 else pixels).tobytes()
        if compression == 6:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        block = struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0") + data
        body += segment(b"ZISRAWSUBBLOCK", block)
        entries.append(entry)
    steps = zip("ZYX", VOXEL, strict=True)
    xml = (
        "<ImageDocument><Metadata><Scaling><Items>"
        + "".join(f'<Distance Id="{a}"><Value>{step}e-6</Value></Distance>' for a, step in steps)
        + "</Items></Scaling><Information><Image><Dimensions><Channels>"
        + "".join(f'<Channel Name="{name}"/>' for name in names)
        + '</Channels><S><Scenes><Scene Index="1" Name="B2"/></Scenes></S>'
        + "</Dimensions></Image></Information><DisplaySetting><Channels>"
        + "".join(f'<Channel Name="{name}"/>' for name in shown)
        + "</Channels></DisplaySetting></Metadata></ImageDocument>"
    ).encode()
    notes = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    end = header_length + len(body)
    header = struct.pack("<ii40xiqqiq", 1, 0, 0, end + len(notes), end, 0, 0).ljust(512, b"\0")
    path.write_bytes(segment(b"ZISRAWFILE", header) + body + notes + directory)


def write_lif(path, images, names):
    """`images` maps a name to (tile, c, z, y, x) pixels."""

    def text(value):
        return struct.pack("<BI", 42, len(value)) + value.encode("utf-16-le")

    elements, blocks = "", b""
    for name, pixels in images.items():
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="1" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="Gray" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{c * pixels.strides[1]}"><ChannelProperty><Key>DyeName</Key>'
            f"<Value>Leica/{dye}</Value></ChannelProperty></ChannelDescription>"
            for c, dye in enumerate(names)
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{pixels.shape[i]}" Origin="0" '
            f'Length="{step * (pixels.shape[i] - 1)}e-6" Unit="m" BitInc="0" '
            f'BytesInc="{pixels.strides[i]}"/>'
            for code, i, step in zip((10, 3, 2, 1), (0, 2, 3, 4), (1, *VOXEL), strict=True)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{pixels.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQ", 112, 0, 42, pixels.nbytes) + text(name) + pixels.tobytes()
    xml = f'<Element Name="project"><Children>{elements}</Children></Element>'
    xml = text(f'<LMSDataContainerHeader Version="2">{xml}</LMSDataContainerHeader>')
    path.write_bytes(struct.pack("<II", 112, len(xml)) + xml + blocks)


def _nd2_value(name, value):
    label = (name + "\0").encode("utf-16-le")
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else [("", item) for item in value]
        inner = b"".join(_nd2_value(*item) for item in items)
        kind = 11
        data = struct.pack("<IQ", len(value), 14 + len(label) + len(inner)) + inner
        data += bytes(8 * len(value))
    elif isinstance(value, str):
        kind, data = 8, (value + "\0").encode("utf-16-le")
    else:
        kind, code = {bool: (1, "?"), int: (3, "<I"), float: (6, "<d")}[type(value)]
        data = struct.pack(code, value)
    return bytes([kind, len(name) + 1]) + label + data


def write_nd2(path, pixels, names, calibrated=True, n_frames=None):
    """(t, position, c, z, y, x) pixels of 2 x 0.5 x 0.5 µm, every 1.5 s, at positions P0, P1..."""
    n_t, n_p, n_c, n_z, height, width = pixels.shape
    frames = np.moveaxis(pixels, 2, -1).reshape(-1, height, width, n_c)[:n_frames]
    stack = {"eType": 4, "uLoopPars": {"uiCount": n_z, "dZStep": 2.0}}
    points = [{"dPosName": f"P{p}"} for p in range(n_p)]
    stage = {"eType": 2, "uLoopPars": {"Points": points}, "ppNextLevelEx": [stack]}
    timing = {"uiCount": n_t, "dStart": 0.0, "dPeriod": 1500.0, "dDuration": 0.0}
    sizes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": 2 * width * n_c, "uiComp": n_c}
    sizes |= {"uiBpcInMemory": 16, "uiBpcSignificant": 16, "uiSequenceCount": len(frames)}
    spectra = {
        f"m_{kind}Spectrum": {"uiCount": 1, "pPoint": {"Point0": point}}
        for kind in ("Excitation", "Emission")
        for point in [{"eType": 4, "dWavelength": 500.0, "dTValue": 1.0}]
    }
    plane = {"uiColor": 255, "pFluorescentProbe": spectra, "uiCompCount": n_c // len(names)}
    planes = {f"a{c}": {"sDescription": name, **plane} for c, name in enumerate(names)}
    picture = {"bCalibrated": calibrated, "dCalibration": 0.5}
    picture["sPicturePlanes"] = {"uiCount": len(names), "uiCompCount": n_c, "sPlaneNew": planes}
    experiment = {"eType": 1, "uLoopPars": timing, "ppNextLevelEx": [stage]}
    chunks = {
        "ImageAttributesLV!": _nd2_value("SLxImageAttributes", sizes),
        "ImageMetadataSeqLV|0!": _nd2_value("SLxPictureMetadata", picture),
        "ImageMetadataLV!": _nd2_value("SLxExperiment", experiment),
        **{f"ImageDataSeq|{i}!": bytes(8) + frame.tobytes() for i, frame in enumerate(frames)},
    }

    def chunk(name, data, room):
        return struct.pack("<IIQ", 0x0ABECEDA, room, len(data)) + name.ljust(room, b"\0") + data

    content = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32)
    index = b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(content), len(data))
        content += chunk(name.encode(), data, 4072)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index, 32))


def write_oif(path, pixels, names):
    sections = {
        "ProfileSaveInfo": {"Name": '"test"', "Version": '"1"'},
        "Axis Parameter Common": {"AxisOrder": '"XYCZ"'},
        "Reference Image Parameter": {
            "ValidBitCounts": 12,
            **{"HeightConvertValue": VOXEL[1], "HeightUnit": '"um"'},
            **{"WidthConvertValue": VOXEL[2], "WidthUnit": '"um"'},
        },
    }
    sizes = dict(zip("CZYX", pixels.shape, strict=True))
    for i, axis in enumerate("XYCZTALP"):
        section = {"AxisCode": f'"{axis}"', "MaxSize": sizes.get(axis, 0)}
        section |= {"Interval": VOXEL[0] * 1000, "PixUnit": '"nm"'} if axis == "Z" else {}
        sections[f"Axis {i} Parameters Common"] = section
    for c, name in enumerate(names):
        sections[f"Channel {c + 1} Parameters"] = {"DyeName": f'"{name}"'}
    lines = []
    for title, section in sections.items():
        lines += [f"[{title}]", *(f"{key}={value}" for key, value in section.items())]
    path.write_bytes("\r\n".join(lines).encode("utf-16"))
    (folder := path.with_name(path.name + ".files")).mkdir()
    for c, z in np.ndindex(pixels.shape[:2]):
        tifffile.imwrite(folder / f"s_C{c + 1:03}Z{z + 1:03}.tif", pixels[c, z])


def write_oib(path, pixels, names):
    """The files of an OIF as the streams of a compound file, each within one 4096-byte sector."""
    write_oif(oif := path.with_name("main.oif"), pixels, names)
    files = [oif, *path.parent.glob("main.oif.files/*")]
    streams = {f"Stream{i:05}": file.read_bytes() for i, file in enumerate(files)}
    lines = [f"{key}={file.name}" for key, file in zip(streams, files, strict=True)]
    index = "\r\n".join(["[OibSaveInfo]", "MainFileName=Stream00000", *lines])
    streams["OibInfo.txt"] = index.encode("utf-16")
    end, nothing = 0xFFFFFFFE, 0xFFFFFFFF

    def entry(name, kind, sibling, child, sector, size):
        numbers = (2 * len(name) + 2, kind, 1, nothing, sibling, child, sector, size)
        return struct.pack("<64sHBBIII36xIQ", name.encode("utf-16-le"), *numbers)

    directory = entry("Root Entry", 5, nothing, 1, end, 0)
    for i, (name, data) in enumerate(streams.items(), 1):
        directory += entry(
            name, 2, i + 1 if i < len(streams) else nothing, nothing, i + 1, len(data)
        )
    # Version 4, one sector each for the allocation table and the directory, no small streams.
    numbers = (62, 4, 0xFFFE, 12, 6, 1, 1, 1, 0, 0, end, 0, end, 0, 0)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x10I", *numbers)
    sectors = [header, struct.pack("<I", end) * 1024, directory, *streams.values()]
    path.write_bytes(b"".join(sector.ljust(4096, b"\0") for sector in sectors))


def write_deltavision(path, pixels, wavelengths):
    """Big-endian, with the channel changing fastest and the bottom row first."""
    n_c, n_z, height, width = pixels.shape
    header = bytearray(1024)
    struct.pack_into(">4i", header, 0, width, height, n_c * n_z, 6)
    struct.pack_into(">3f", header, 40, *VOXEL[::-1])
    struct.pack_into(">h", header, 96, -16224)
    struct.pack_into(">2h", header, 180, 1, 1)
    struct.pack_into(f">{n_c + 1}h", header, 196, n_c, *wavelengths)
    path.write_bytes(header + pixels[..., ::-1, :].swapaxes(0, 1).astype(">u2").tobytes())

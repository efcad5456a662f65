"""Small SEG-Y, SU and SEG-2 files, packed by hand so that they owe nothing to the package."""

import struct
import warnings

import numpy as np
import obspy
import pandas as pd

# Byte and struct code, under Seismic Unix's names.
TRACE_FIELDS = {
    **{"fldr": (9, "i"), "tracf": (13, "i"), "cdp": (21, "i"), "trid": (29, "h")},
    **{"offset": (37, "i"), "gelev": (41, "i"), "selev": (45, "i"), "sdepth": (49, "i")},
    **{"gdel": (53, "i"), "sdel": (57, "i"), "scalel": (69, "h"), "scalco": (71, "h")},
    **{"sx": (73, "i"), "sy": (77, "i"), "gx": (81, "i"), "gy": (85, "i"), "counit": (89, "h")},
    **{"wevel": (91, "h"), "swevel": (93, "h"), "sut": (95, "h"), "sstat": (99, "h")},
    **{"gstat": (101, "h"), "tstat": (103, "h"), "delrt": (109, "h"), "muts": (111, "h")},
    **{"ns": (115, "H"), "dt": (117, "H"), "year": (157, "h"), "day": (159, "h")},
    **{"at181": (181, "i"), "float185": (185, "f"), "sctime": (215, "h"), "at233": (233, "i")},
    **{"swdep": (61, "i"), "gwdep": (65, "i"), "gut": (97, "h"), "at213": (213, "i")},
    **{"laga": (105, "h"), "lagb": (107, "h"), "mute": (113, "h"), "corr": (125, "h")},
    **{"slen": (131, "h")},
}
SAMPLE_TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 16: "u1"}
PLACES = ["source_x", "source_y", "source_z", "receiver_x", "receiver_y", "receiver_z"]
TIMING = ["first_sample_s", "sample_interval_s", "samples"]


def ramp(traces=6, samples=20):
    return np.arange(traces * samples).reshape(traces, samples) % 101


def spread(traces=6):
    """The headers of one shot at 100 m, with receivers every 10 m from 110 m."""
    channel = np.arange(1, traces + 1)
    return {"fldr": 1, "tracf": channel, "trid": 1, "sx": 100, "gx": 100 + 10 * channel}


def make_segy(
    path,
    data=None,
    *,
    order=">",
    code=5,
    binary=None,
    text=None,
    extended=b"",
    extension=None,
    trailer=b"",
    su=False,
    **fields,
):
    """`binary` maps a byte to a struct code and a value; `extension` gives a trace's extras."""
    data = ramp() if data is None else data
    fields = spread(len(data)) | {"ns": [len(trace) % 65536 for trace in data], "dt": 1000} | fields
    lines = "".join(f"C{line:2} {'A LINE' * (line < 4):76}" for line in range(1, 41))
    head = bytearray(text or lines.encode("cp037")) + bytes(400)
    binary = {3217: ("H", 1000), 3221: ("H", len(data[0]) % 65536), 3225: ("h", code)} | (
        binary or {}
    )
    for byte, (kind, value) in binary.items():
        struct.pack_into(order + kind, head, byte - 1, value)
    parts = [] if su else [head, extended]
    for row, trace in enumerate(data):
        header = bytearray(240)
        for name, values in fields.items():
            byte, kind = TRACE_FIELDS[name]
            value = values[row] if np.ndim(values) else values
            struct.pack_into(order + kind, header, byte - 1, value if kind == "f" else round(value))
        parts += [header, extension(row) if extension else b"", _samples(trace, code, order)]
    path.write_bytes(b"".join([*parts, trailer]))
    return path


def _samples(trace, code, order):
    if code in (7, 15):
        endian = "big" if order == ">" else "little"
        return b"".join(int(value).to_bytes(3, endian, signed=code == 7) for value in trace)
    if code == 1:
        return b"".join(struct.pack(order + "I", _ibm(float(value))) for value in trace)
    return np.asarray(trace).astype(order + SAMPLE_TYPES.get(code, "u4")).tobytes()


def _ibm(value):
    size, power = abs(value), 64
    while size >= 1:
        size, power = size / 16, power + 1
    while 0 < size < 1 / 16:
        size, power = size * 16, power - 1
    return (value < 0) << 31 | power << 24 | int(size * 2**24) if size and power > 0 else 0


def extension(values, blocks=1, order=">"):
    """Revision 2's first header extension, and blank further ones. `values` is as `binary`."""
    raw = bytearray(232) + b"SEG00001" + bytes(240 * (blocks - 1))
    for byte, (kind, value) in values.items():
        struct.pack_into(order + kind, raw, byte - 1, value)
    return bytes(raw)


def field(path, name, trace=0, *, start=3600, size=320, order=">"):
    byte, kind = TRACE_FIELDS[name]
    return struct.unpack_from(order + kind, path.read_bytes(), start + trace * size + byte - 1)[0]


def make_seg2(path, data=None, *, order="<", code=4, revision=1, common=None, **keys):
    """A key is one value, a list with one for each trace, or None to leave it out."""
    data = ramp() if data is None else data
    channels = range(1, len(data) + 1)
    keys = {
        "CHANNEL_NUMBER": list(channels),
        "SAMPLE_INTERVAL": 0.001,
        "SOURCE_LOCATION": 100,
        "RECEIVER_LOCATION": [100 + 10 * channel for channel in channels],
    } | keys
    dated = {"ACQUISITION_DATE": "07/Mar/2021", "ACQUISITION_TIME": "10:20:30"} | (common or {})
    strings, blocks = _strings(dated, order), []
    for row, trace in enumerate(data):
        own = {k: v[row] if isinstance(v, list) else v for k, v in keys.items() if v is not None}
        words = _strings(own, order)
        samples = np.asarray(trace).astype(order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code])
        head = struct.pack(
            order + "HHIIB", 0x4422, 32 + len(words), samples.nbytes, len(trace), code
        )
        blocks.append(head.ljust(32, b"\0") + words + samples.tobytes())
    pointers = 32 + 4 * len(data) + len(strings) + np.cumsum([0, *map(len, blocks[:-1])])
    head = struct.pack(order + "4H", 0x3A55, revision, 4 * len(data), len(data)) + b"\1\0\0\1\n"
    table = pointers.astype(order + "u4").tobytes()
    path.write_bytes(head.ljust(32, b"\0") + table + strings + b"".join(blocks))
    return path


def _strings(values, order):
    lines = [f"{key} {value}\0".encode("latin-1") for key, value in values.items()]
    block = b"".join(struct.pack(order + "H", len(line) + 2) + line for line in lines) + b"\0\0"
    return block + bytes(-len(block) % 4)


def obspy_read(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns on every SEG-2 file
        return obspy.read(str(path), **options)


def samples_of(survey):
    return survey.reader.read(np.arange(len(survey)))


def messages(survey):
    return " ".join(str(doubt) for doubt in survey.doubts)


def assert_same_traces(one, other, columns=(*PLACES, *TIMING, "status", "component")):
    tables = [survey.table[list(columns)] for survey in (one, other)]
    pd.testing.assert_frame_equal(*tables, check_dtype=False, rtol=0, atol=1e-7)
    np.testing.assert_array_equal(samples_of(one), samples_of(other))

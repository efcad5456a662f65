"""The public field lines that have several shots, each read with its geometry alone."""

import obspy_refraction as refraction

RECORDS = {
    **dict.fromkeys(["pyrefra", "erfurt-120", "erfurt-150"], "*.seg2"),
    **dict.fromkeys(["refrapy-1", "refrapy-2", "wghs"], "*.dat"),
    **dict.fromkeys(["cef-swave", "flinchum-survey1", "soda-lakes", "mardan"], "*.sgy"),
    "houghall": "*.DAT",
    "east-texas": "*.su",
}


def field_survey(data, name):
    folder = data / "field" / name
    geometry = folder / "geometry.csv"
    units = {"length_unit": "ft", "coordinate_scalar": 1} if name == "east-texas" else {}
    return refraction.read_survey(
        str(folder / RECORDS[name]), geometry if geometry.exists() else None, **units
    )

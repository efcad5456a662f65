"""Where each channel of an ObsPy Inventory stood, and which way it pointed."""

import os
from collections import defaultdict
from typing import Any, NamedTuple

import obspy

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.io.records.streams.reading import component_of

STEEP_DIP = 45.0  # degrees; a steeper sensor is the vertical one
COMPASS_TOLERANCE = 10.0  # degrees; a horizontal further from north or east keeps its code's name
_COMPASS = {0: ("N", 1), 90: ("E", 1), 180: ("N", -1), 270: ("E", -1), 360: ("N", 1)}


class Sensor(NamedTuple):
    longitude: float
    latitude: float
    receiver_z: float
    component: str
    polarity: int  # -1 when it points down, south or west


class Sensors:
    """An inventory, indexed: ObsPy's own look-up walks through all of it for every trace."""

    def __init__(self, inventory: Any) -> None:
        if isinstance(inventory, str | os.PathLike):
            inventory = _read(inventory)
        if not isinstance(inventory, obspy.Inventory):
            raise RefractionError(f"Expected an Inventory or its file, but got {inventory!r}.")
        self._epochs = defaultdict(list)
        for network in inventory:
            for station in network:
                name = f"{network.code}.{station.code}"
                if not station.channels:
                    self._epochs[name].append(station)
                for channel in station:
                    self._epochs[f"{name}.{channel.location_code}.{channel.code}"].append(channel)

    def at(self, name: str, time_ns: int) -> Sensor | None:
        """The sensor of a SEED id. A station that lists no channels stands for all of its own."""
        station, _, code = name.rsplit(".", 2)
        for epoch in self._epochs[name] or self._epochs[station]:
            started = epoch.start_date is None or epoch.start_date.ns <= time_ns
            if started and (epoch.end_date is None or time_ns < epoch.end_date.ns):
                place = float(epoch.longitude), float(epoch.latitude), float(epoch.elevation)
                return Sensor(*place, *_direction(epoch, code))
        return None


def _direction(epoch: Any, code: str) -> tuple[str, int]:
    dip, azimuth = getattr(epoch, "dip", None), getattr(epoch, "azimuth", None)
    named = component_of(code)
    if dip is not None and abs(dip) > STEEP_DIP:
        return "Z", -1 if dip > 0 else 1
    if azimuth is not None and named != "Z":
        for bearing, direction in _COMPASS.items():
            if abs(azimuth - bearing) <= COMPASS_TOLERANCE and (azimuth or named != "E"):
                return direction
    return named, 1


def _read(path: Any) -> obspy.Inventory:
    try:
        with open(path, "rb") as file:  # given a name, ObsPy would also fetch URLs
            return obspy.read_inventory(file)
    except Exception as error:  # its readers raise many kinds
        raise RefractionError(f"Cannot read {path} as StationXML: {error}") from error

"""The station kinds that exist, and plant files read with them."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from dutypoint.twin.kinds.protocol import Kind
from dutypoint.twin.plant.load import Plant, checked_station, read_plant, resolve_plant
from dutypoint.twin.plant.spec import AnySpec
from dutypoint.twin.plant.units import as_stored

# Each is a folder here, and the `kind` of a station in the plant file.
_NAMES = [
    "monitor",
    "compressor",
    "oil_line",
    "pump_station",
    "pump_unit",
    "water_main",
]


@cache
def _imported(name: str) -> Kind:
    kind: Kind = import_module(f"{__package__}.{name}.kind").KIND
    return kind


class _Kinds(Mapping[str, Kind]):
    """A kind is imported when it is first asked for, so a plant pays only for its own."""

    def __getitem__(self, name: str) -> Kind:
        if name not in _NAMES:
            raise KeyError(name)
        return _imported(name)

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


KINDS = _Kinds()


def kind_of(spec: AnySpec) -> Kind:
    return KINDS[spec.settings.kind]


def load_plant(path: Path) -> Plant:
    """Raises InputError."""
    return read_plant(path, KINDS)


def plant_from(document: dict[str, Any], path: Path = Path("plant.toml")) -> Plant:
    """Raises PlantError."""
    return resolve_plant(document, path, KINDS)


def specify(document: dict[str, Any], name: str) -> AnySpec:
    """One station of a stored plant file, fully checked. Raises PlantError."""
    with as_stored():
        return checked_station(document, name, KINDS)

"""Which stresses are worth fine cells at the singular places, and the settings that give them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from dolfinx_beztet.assessment.accuracy import Reading
from dolfinx_beztet.assessment.accuracy.corner_cells import CornerCells
from dolfinx_beztet.meshing.settings import MeshSettings

_AMPLE_SAFETY = 2.0  # a safety factor that is surely above this needs no finer cells


def deciding(readings: Mapping[str, Reading], names: Collection[str]) -> list[str]:
    """These names, and the stress of each load case that may come near to yield."""
    near_yield = [
        name
        for name, each in readings.items()
        if each.strength is not None and _AMPLE_SAFETY * each.value > (1 - each.corners.doubt) * each.strength
    ]
    return [*(name for name in names if name in readings), *near_yield]


def with_further_seeds(settings: MeshSettings, corners: Iterable[CornerCells], doubt: float) -> MeshSettings | None:
    """With seeds for the peaks that are more in doubt than this; None if that adds none."""
    seeds = dict.fromkeys([*settings.seeds, *(seed for each in corners if each.doubt > doubt for seed in each.further)])
    return replace(settings, seeds=tuple(seeds)) if len(seeds) > len(settings.seeds) else None


def with_fresh_seeds(settings: MeshSettings, corners: Iterable[CornerCells]) -> MeshSettings:
    """For a new mesh of a shape that has moved away from the seeds."""
    return replace(settings, seeds=tuple(dict.fromkeys(seed for each in corners for seed in each.afresh)))

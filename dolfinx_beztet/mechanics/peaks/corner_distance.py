"""How far from a singular place stress is read: a share of the part's walls. Needs no mesh.

The mean wall is 2 V / A, for the volume V and the area A of all faces but mirror planes. The default distance is a
quarter of that, or less where the part has a narrow place, rounded down to the series R10 in millimetres.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.design.surface.proximity import Proximity
from dolfinx_beztet.mechanics.peaks.ligaments import hidden_ligaments
from dolfinx_beztet.mechanics.peaks.narrows import WALL_SHARE, Narrow, bonded_areas, held_areas, narrows_at_edges
from dolfinx_beztet.mechanics.peaks.singular import SingularEdge, singular_edges
from dolfinx_beztet.mechanics.terms.supports import mirror_faces
from dolfinx_beztet.meshing.sizing.narrow import face_width
from dolfinx_beztet.statement.cases import Conditions

_HIDING = 2.0  # times the distance that suits a narrow place: from both sides of a wall, that reaches its middle
_FOIL = 0.0203  # of the mean wall
_PREFERRED = np.array([1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8])  # the series R10, in millimetres
_ROUNDING = 1.025  # so that a wall of 1 keeps its 0.25 against any noise


@dataclass(frozen=True)
class CornerDistance:
    """A neck, as under engraved letters, and a foil are local matters. They leave the whole part's distance alone."""

    value: float
    necks: Mapping[int, float] = field(default_factory=dict)  # the default's shorter distance at these edges
    hidden: Sequence[Narrow] = ()  # by a given value, the narrowest first

    def at(self, edge: int | None) -> float:
        return self.value if edge is None else self.necks.get(edge, self.value)

    def notices(self, stressed: Collection[int | None] = ()) -> list[Notice]:
        """Of a hidden wall; or of a hidden neck under one of the `stressed` edges."""
        narrow = next((each for each in self.hidden if each.neck is None or each.neck in stressed), None)
        if narrow is None:
            return []
        text = (
            f"corner_distance = {self.value:.4g} hides {narrow.description}, so its stress is not read. "
            f"Lower geometry.corner_distance to {_HIDING * narrow.distance:.2g} or less, or remove it."
        )
        return [Notice("hidden-wall", text, "unproven")]


# It takes a second or two, and each mesh of a part asks again.
_KNOWN: WeakKeyDictionary[Part, dict[str, CornerDistance]] = WeakKeyDictionary()


def corner_distance(
    part: Part, conditions: Conditions, given: float | None = None, bonds: Sequence[int] = ()
) -> CornerDistance:
    """That which is given; or a quarter of the mean wall, or less if that would hide a narrow place.

    A reshaped part has the smaller of its own default and that of its initial shape.
    `bonds` are those of unlike bodies.
    """
    known, key = _KNOWN.setdefault(part, {}), repr((conditions.supports, conditions.loads, given, bonds))
    if key not in known:
        known[key] = _measured(part, conditions, given, bonds)
    return known[key]


@activity("Measuring the walls")
def _measured(part: Part, conditions: Conditions, given: float | None, bonds: Sequence[int]) -> CornerDistance:
    mirrors = mirror_faces(part, conditions.supports)
    mean = 2 * part.volume / sum(face.area for face in part.faces if face.number not in mirrors)
    edges = singular_edges(part, conditions.supports, conditions.loads)
    narrows = [
        *narrows_at_edges(part, edges, mirrors, mean, WALL_SHARE * mean if given is None else given / _HIDING),
        *held_areas(part, [*conditions.supports, *conditions.loads], edges),
        *bonded_areas(part, bonds, mirrors),
    ]
    if given is not None:
        hidden = [each for each in narrows if given > _HIDING * _ROUNDING * each.distance]
        ligaments = hidden_ligaments(part, edges, mirrors, mean, CornerDistance(given).at)
        hidden += [Narrow(each.distance / _HIDING, each.description) for each in ligaments]
        return CornerDistance(given, hidden=sorted(hidden, key=lambda narrow: narrow.distance))
    narrows = _with_foils_as_necks(part, narrows, edges, WALL_SHARE * mean)
    least = min([WALL_SHARE * mean, *(each.distance for each in narrows if each.neck is None)])
    value = _preferred(least * part.scale) / part.scale
    if part.initial is not part:
        value = min(value, corner_distance(part.initial, conditions, bonds=bonds).value)
    ligaments = hidden_ligaments(part, edges, mirrors, mean, _with_necks(part, value, narrows).at)
    return _with_necks(part, value, [*narrows, *ligaments])


def _with_necks(part: Part, value: float, narrows: Sequence[Narrow]) -> CornerDistance:
    necks = {
        each.neck: _preferred(each.distance * part.scale) / part.scale
        for each in sorted(narrows, key=lambda narrow: -narrow.distance)
        if each.neck is not None and _ROUNDING * each.distance < value
    }
    return CornerDistance(value, necks)


def _with_foils_as_necks(
    part: Part, narrows: list[Narrow], edges: Sequence[SingularEdge], usual: float
) -> list[Narrow]:
    """A foil is a wall far thinner than the rest, such as flash or a film hinge. It is read nearer at its own edges.

    It stays a wall of the whole part if other edges would hide it, at the `usual` distance.
    """
    foils = {each.beside for each in narrows if each.beside is not None and each.distance < _FOIL * usual}
    if not foils:
        return narrows
    lines = [edge.segments for edge in edges if edge.number not in foils]
    others = Proximity(np.vstack(lines), usual) if lines else None
    clear = {
        edge.number
        for edge in edges
        if edge.number in foils and (others is None or np.median(others.nearest(edge.shape.points)[0]) > usual)
    }
    # A long foil may run into another singular place at its ends, where its own edges are short.
    shown = {face for number in clear for face in part.edge(number).faces if face_width(part, part.face(face)) < usual}
    local = clear | {number for number in foils if not shown.isdisjoint(part.edge(number).faces)}
    return [replace(each, neck=each.beside) if each.beside in local else each for each in narrows]


def _preferred(length: float) -> float:
    """Rounded down, so that it stays the same wherever the part lies, and while its shape changes a little."""
    decade = 10.0 ** np.floor(np.log10(_ROUNDING * length))
    return float(f"{decade * _PREFERRED[decade * _PREFERRED <= _ROUNDING * length].max(initial=1):.3g}")

"""Faces as a designer sees them, and the selector that a person would type for a set of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.selection.features import whole_faces
from dolfinx_beztet.cad.selection.selectors import Selection, Selector, select, selector_for, selector_text
from dolfinx_beztet.cad.selection.traits import color_of, cylinders, name_of, once_per_part, smooth_chain
from dolfinx_beztet.core.errors import InputError

_FEW = 3  # faces that read better one by one than as a chain
_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1), "-x": (-1, 0, 0), "-y": (0, -1, 0), "-z": (0, 0, -1)}


@dataclass(frozen=True)
class Surface:
    """One face, or all pieces of a split hole or boss.

    `kind` is "hole" or "boss" for a cylinder that goes all round, and else the face's own. `traits` has those of
    `diameter`, `axis`, `centre`, `normal`, `name` and `color` that it has.
    """

    faces: tuple[int, ...]
    kind: str
    area: float
    traits: dict[str, Any]

    @property
    def numbers(self) -> str:
        return "+".join(map(str, self.faces))

    @property
    def details(self) -> str:
        """The traits as a line of text."""
        return ", ".join(f"{key} {_worded(key, value)}" for key, value in self.traits.items())


def _worded(key: str, value: Any) -> str:
    if key in ("axis", "normal"):
        rounded = tuple(np.round(value, 4).tolist())
        return next((name for name, axis in _AXES.items() if axis == rounded), selector_text(rounded))
    if key == "centre":
        return selector_text([float(f"{each:.6g}") for each in value])
    return f"{value:.6g}" if key == "diameter" else selector_text(value)


@once_per_part
def surfaces_of(part: Part) -> list[Surface]:
    """All faces, with a split hole or boss once."""
    return [_surface(part, pieces) for pieces in whole_faces(part)]


def _surface(part: Part, pieces: list[int]) -> Surface:
    faces = [part.face(number) for number in pieces]
    kind, traits = faces[0].kind, dict[str, Any]()
    if (cylinder := cylinders(part).get(pieces[0])) is not None:
        axis = cylinder.axis
        edges = [part.edge(number) for face in faces for number in face.edges]
        if axis.is_encircled_by(edges):
            kind = "hole" if cylinder.is_hollow else "boss"
        heights = axis.meridian(np.vstack([edge.evaluate(np.linspace(*edge.interval, 9)) for edge in edges]))[:, 1]
        centre = axis.origin + (heights.min() + heights.max()) / 2 * axis.direction
        traits = {"diameter": cylinder.diameter, "axis": _plain(axis.direction), "centre": _plain(centre)}
    elif faces[0].plane is not None:
        traits = {"normal": _plain(faces[0].plane[1])}
    for key, label_of in (("name", name_of), ("color", color_of)):
        labels = {label_of(part, number) for number in pieces}
        if len(labels) == 1 and (label := labels.pop()):
            traits[key] = label
    return Surface(tuple(pieces), kind, sum(face.area for face in faces), traits)


def _plain(vector: np.ndarray) -> list[float]:
    return (vector.round(9) + 0.0).tolist()


def selector_for_all(part: Part, selection: Selection) -> Selector:
    """A short selector that picks just these faces and edges, by what survives a new export where it can."""
    wanted, left, members = set(selection.faces), set(selection.faces), []
    while left:
        options = [(member, _picked(part, member)) for member in _candidates(part, min(left), wanted)]
        member, picked = max(
            ((member, picked) for member, picked in options if min(left) in picked and picked <= wanted),
            key=lambda option: ("name" in option[0], len(option[1] & left)),
        )
        members.append(member)
        left -= picked
    members += [selector_for(part, part.edge(number)) for number in selection.edges]
    return members[0] if len(members) == 1 else members


def _candidates(part: Part, number: int, wanted: set[int]) -> Iterator[dict[str, Any]]:
    """Selectors that may pick the face, the best to read first."""
    face = part.face(number)
    if name := name_of(part, number):
        yield {"name": name}
    flat = np.flatnonzero(np.ptp(face.bounds, axis=0) <= 1e-6 * part.diagonal)
    if len(flat) == 1:
        yield {"xyz"[flat[0]]: float(f"{face.point[flat[0]].round(9):.7g}") + 0.0}
    surface = next(surface for surface in surfaces_of(part) if number in surface.faces)
    if surface.kind in ("hole", "boss"):
        yield {"diameter": float(f"{surface.traits['diameter']:.5g}")}
    if color := color_of(part, number):
        yield {"color": color}
    alone = selector_for(part, face)
    yield alone
    chain = smooth_chain(part, [number])
    if chain <= wanted and (len(chain) > _FEW or chain == set(surface.faces)):
        yield {"tangent": alone}


def _picked(part: Part, member: Selector) -> set[int]:
    with suppress(InputError):  # a sliver may be too small to lie in a plane
        return set(select(part, member).faces)
    return set()

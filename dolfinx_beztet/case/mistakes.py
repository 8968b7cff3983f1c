"""Set-ups that can be solved, but are unlikely to be what the engineer meant."""

from collections.abc import Collection

from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.mechanics.problems.bypass import bypassing_share
from dolfinx_beztet.statement.cases import Conditions
from dolfinx_beztet.statement.patches import pieces_of

_NOTABLE_SHARE = 0.05
_WHOLE_SHARE = 1 - 1e-9


def bypass_warnings(part: Part, conditions: Conditions) -> list[str]:
    """Of loads that go straight into a support. Raises InputError if nothing else strains the part."""
    shares = {
        f"load[{index}]": bypassing_share(part, load, conditions.supports_under(load))
        for index, load in enumerate(conditions.loads)
        if not load.is_zero
    }
    cure = "Move the load or the support, or free that direction with fix."
    if shares and min(shares.values()) > _WHOLE_SHARE and not conditions.is_strained_from_within:
        raise InputError(
            "Every load goes straight into a support, which holds the same place in the same direction, "
            f"so the part feels nothing. {cure}"
        )
    return [
        Notice(
            "load-on-support",
            f"{share:.0%} of {key} goes straight into a support, which holds the same place in the same direction, "
            f"and does not strain the part. {cure}",
        )
        for key, share in shares.items()
        if share > _NOTABLE_SHARE
    ]


def moving_patch_warnings(part: Part, conditions: Conditions, moving: Collection[int]) -> list[str]:
    """Of patches on faces that the design moves."""
    cut = {
        key: piece.face
        for key, condition in conditions.keyed.items()
        for piece in pieces_of(part, condition.patches)
        if piece.region is not None and piece.face in moving
    }
    return [
        Notice(
            "patch-on-moving-face",
            f"A patch of {key} lies on face {face}, which may move, while its ball or box stays where it is. Make that "
            "deep enough for all that the face may do, or keep the face.",
        )
        for key, face in cut.items()
    ]


def unheld_frequency_warnings(conditions: Conditions) -> list[str]:
    """For a frequency without a load case, which has only the supports that hold in all."""
    lasting, named = conditions.supports_in(None), zip(conditions.support_names, conditions.supports, strict=True)
    absent = [name for name, support in named if name not in lasting and not support.is_inertia]
    if not absent:
        return []
    return [
        Notice(
            "frequency-without-support",
            f"A frequency without a `case` is that of the part without {', '.join(absent)}: it has only the supports "
            "that hold in every load case. Give it a `case` to have that one's supports, and its prestress.",
        )
    ]


def imposed_warnings(lowered: Collection[str], conditions: Conditions) -> list[str]:
    """Under an imposed displacement, the usual measures of stiffness turn round.

    `lowered` are the kinds of response that are minimised or have an upper limit.
    """
    supports, loads = conditions.supports, conditions.loads
    is_rigid_shift = len({tuple(support.displacement or (0, 0, 0)) for support in supports}) == 1
    if not any(support.is_displaced for support in supports) or is_rigid_shift:
        return []
    is_alone = all(load.is_zero for load in loads)
    if "compliance" in lowered and is_alone:
        return [
            Notice(
                "imposed-displacement",
                "Only an imposed displacement loads the part, so less compliance means a softer part, and the least is "
                "the softest. For a stiff part, maximize the compliance or give it a min, or apply a force instead.",
            )
        ]
    if "compliance" in lowered:
        return [
            Notice(
                "imposed-displacement",
                "The compliance includes the work of an imposed displacement, which falls as the part gets softer. "
                "For a part that is stiff against the loads, take the displacement where they act instead.",
            )
        ]
    if is_alone and {"displacement", "max_displacement"} & set(lowered):
        return [
            Notice(
                "imposed-displacement",
                "Only an imposed displacement loads the part, so a stiffer part moves no less than a softer one. "
                "For a stiff part, maximize the compliance or give it a min, or apply a force instead.",
            )
        ]
    return []

"""The tables of a result's load cases, which the terminal and the report share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dolfinx_beztet.assessment.accuracy import case_reading
from dolfinx_beztet.assessment.review import EquivalentStress, Review
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.response import Place, vector_text
from dolfinx_beztet.optimization import Result
from dolfinx_beztet.output.wording import error_text
from dolfinx_beztet.statement.cases import UNNAMED
from dolfinx_beztet.statement.units import SYSTEMS

type Resultant = tuple[np.ndarray, np.ndarray]  # a force, and its moment about the origin

_NOISE = 0.01  # with the five digits of a vector's text, a millionth of the largest resultant still shows


@dataclass(frozen=True)
class SummaryTable:
    heads: list[str]
    rows: list[list[str]]


def place_text(place: Place | None) -> str:
    if place is None:
        return ""
    return str(place).removeprefix("at ") + (f", case {place.case}" if place.case else "")


def load_sheet(totals: Mapping[str, Resultant], part: Part) -> SummaryTable:
    """The total loads, by load case."""
    rows = [[name or UNNAMED, *_resultant_texts([total], part)[0]] for name, total in totals.items()]
    return SummaryTable(["load case", *(f"total {head}" for head in _resultant_heads(part))], rows)


def case_sheet(result: Result) -> SummaryTable:
    review, system = result.assessment.review, SYSTEMS[result.part.unit]
    stress = f"{'verified ' * bool(result.verified)}peak von Mises ({system.stress})"
    heads = ["load case", stress, "at", f"peak displacement ({system.length})", "at"]
    rows = [
        [
            (name or UNNAMED) + (" (governs)" if name == review.governing and len(review.cases) > 1 else ""),
            f"{case.judged_stress:.6g}",
            place_text(replace(case.judged_place, case=None)),
            f"{case.max_displacement:.6g}",
            place_text(replace(case.displacement_place, case=None)),
        ]
        for name, case in review.cases.items()
    ]
    return SummaryTable(heads, rows)


def reaction_sheet(result: Result) -> SummaryTable:
    """Each case's reactions, and then its loads with what the two leave over."""
    rows = []
    for name, case in result.assessment.review.cases.items():
        own = {
            each.support: (each.force, each.moment) for each in result.assessment.review.reactions if each.case == name
        }
        *texts, loads = _resultant_texts([*own.values(), (case.force, case.moment)], result.part)
        rows += [[name or UNNAMED, support, *text, ""] for support, text in zip(own, texts, strict=True)]
        rows.append([name or UNNAMED, "(the loads)", *loads, f"{case.imbalance:.0e}"])
    return SummaryTable(["load case", "support", *_resultant_heads(result.part), "imbalance"], rows)


def hole_sheet(result: Result) -> SummaryTable:
    """The reaction on each hole of a support. Bolts have a table of their own."""
    rows, size, review = [], result.part.diagonal, result.assessment.review
    bolts = {bolt.bolt for bolt in review.bolts}
    for each in (each for each in review.reactions if each.holes and each.support not in bolts):
        texts = _resultant_texts([(hole.force, hole.moment) for hole in each.holes], result.part)
        for hole, text in zip(each.holes, texts, strict=True):
            rows.append([each.case or UNNAMED, each.support, vector_text(hole.at, size), *text])
    return SummaryTable(["load case", "support", "hole at", *_resultant_heads(result.part, "the hole")], rows)


def bolt_sheet(result: Result) -> SummaryTable:
    force, review, rows = SYSTEMS[result.part.unit].force, result.assessment.review, []
    for bolt in review.bolts:
        needed = "no grip" if bolt.friction_needed is None else f"{bolt.friction_needed:.2f}"
        place = [bolt.case or UNNAMED, vector_text(bolt.at, result.part.diagonal)]
        forces = [f"{each:.5g}" for each in (bolt.preload, bolt.judged_tension, bolt.shear)]
        proof = "" if bolt.proof_load is None else f"{bolt.judged_tension / bolt.proof_load:.0%}"
        rows.append([*place, *forces, proof, f"{bolt.opened:.0%}", f"{needed} of {bolt.friction:g}"])
    heads = [f"{name} ({force})" for name in ("preload", "tension", "shear")]
    return SummaryTable(["load case", "bolt at", *heads, "of proof load", "seat open", "friction needed"], rows)


def contact_sheet(result: Result) -> SummaryTable:
    system = SYSTEMS[result.part.unit]
    rows = [
        [each.case or UNNAMED, each.support, f"{each.opened:.0%}", f"{each.pressure:.3g}", f"{each.opening:.3g}"]
        for each in result.assessment.review.contacts
    ]
    heads = ["load case", "support", "open", f"peak pressure ({system.stress})", f"widest gap ({system.length})"]
    return SummaryTable(heads, rows)


def body_sheet(result: Result) -> SummaryTable:
    """Each body in its worst load case, if there are several."""
    peaks = result.assessment.review.bodies
    rows = [
        [
            peak.body,
            place_text(peak.place),
            f"{peak.best:.5g}",
            error_text(result.errors, case_reading(peak.place.case or "", peak.key)),
            "" if peak.material.yield_strength is None else f"{peak.material.yield_strength:.4g}",
            "" if peak.safety_factor is None else f"{peak.safety_factor:.3g}",
        ]
        for peak in peaks
    ]
    unit = SYSTEMS[result.part.unit].stress
    heads = ["body", "peak at", f"peak stress ({unit})", "error", f"yield ({unit})", "safety factor"]
    return SummaryTable(heads, rows if len(peaks) > 1 else [])


def fit_sheet(result: Result) -> SummaryTable:
    fits, unit = result.assessment.review.fits, SYSTEMS[result.part.unit].stress
    rows = [[fit.case or UNNAMED, fit.body, f"{fit.least:.3g}", f"{fit.highest:.3g}"] for fit in fits]
    return SummaryTable(["load case", "body", f"least pressure ({unit})", f"highest pressure ({unit})"], rows)


def joint_sheets(result: Result) -> dict[str, SummaryTable]:
    """Those that have rows, by their titles."""
    sheets = {
        "Bodies": body_sheet(result),
        "Press fits": fit_sheet(result),
        "Reactions on holes": hole_sheet(result),
        "Bolts": bolt_sheet(result),
        "Seats and pins": contact_sheet(result),
    }
    return {title: sheet for title, sheet in sheets.items() if sheet.rows}


def verdict_text(result: Result) -> str:
    """With a line for each reason."""
    return "\n  ".join([f"Verdict: {result.verdict}", *result.assessment.reasons])


def corner_text(result: Result) -> str:
    if (distance := result.assessment.corner_distance) is None:
        return ""
    unit, necks = result.part.unit, result.assessment.neck_distances
    text = f"Stress is read no nearer than {distance:.4g} {unit} to a sharp inner corner, a line load or support, "
    text += f"or the rim of a held face{' or of a bond' * bool(result.part.bonds)}, except on a small fillet."
    if necks:
        text += f" At {len(necks)} edge{'s' * (len(necks) > 1)} by a narrow neck or a very thin wall "
        text += f"it is read nearer, down to {min(necks.values()):.4g} {unit}."
    return text


def yield_criterion(review: Review, peak: EquivalentStress, closing: str = "") -> str:
    """What follows "yield" to say whose it is, and how it is judged."""
    body = f' of "{peak.body}"' * (len(review.bodies) > 1)
    return body + f", by Tsai-Hill{closing}" * (peak.material.yield_measure != "mises")


def margins(result: Result) -> list[str]:
    """Where stress is read, the safety factor and the buckling factor, in words."""
    review, sentences = result.assessment.review, list(filter(None, [corner_text(result)]))
    if review.governing is not None and review.safety_factor is not None:
        peak = review.cases[review.governing].equivalent
        subject = f"The safety factor against yield{yield_criterion(review, peak, ',')}"
        sentences.append(f"{subject} is {review.safety_factor:.3g}, at {place_text(peak.place)}.")
    if (buckling := result.assessment.buckling) is not None and buckling.is_bound:
        sentences.append(f"The part does not buckle, up to a factor of {buckling.factor:.3g} on the loads.")
    elif buckling is not None:
        sentences.append(
            f"The buckling factor is {buckling.judged:.4g}; its mode peaks at {place_text(buckling.place)}."
        )
    return sentences


def _resultant_heads(part: Part, pole: str = "the origin") -> list[str]:
    system = SYSTEMS[part.unit]
    return [f"force ({system.force})", f"moment about {pole} ({system.force}·{system.length})"]


def _resultant_texts(resultants: Sequence[Resultant], part: Part) -> list[list[str]]:
    """To the same digits, so that what is noise beside the others shows as 0."""
    arm = float(np.abs(part.bounds).max())
    size = _NOISE * max(max(np.abs(force).max(), np.abs(moment).max() / arm) for force, moment in resultants)
    return [[vector_text(force, size), vector_text(moment, size * arm)] for force, moment in resultants]

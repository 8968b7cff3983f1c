"""Colours, from the styles of a STEP file."""

from collections.abc import Iterator
from typing import Any

from OCP.Quantity import Quantity_Color, Quantity_TOC_sRGB
from OCP.STEPConstruct import STEPConstruct_Styles
from OCP.StepVisual import (
    StepVisual_Colour,
    StepVisual_FillAreaStyle,
    StepVisual_FillAreaStyleColour,
    StepVisual_OverRidingStyledItem,
    StepVisual_PresentationStyleAssignment,
    StepVisual_StyledItem,
    StepVisual_SurfaceSideStyle,
    StepVisual_SurfaceStyleFillArea,
    StepVisual_SurfaceStyleRendering,
    StepVisual_SurfaceStyleUsage,
)

from dolfinx_beztet.cad.brep.labels import Color
from dolfinx_beztet.cad.exchange.entities import Entities, listed


def surface_colors(entities: Entities) -> dict[Any, Color]:
    """The colour of each entity whose surface has one."""
    styles = filter(entities.is_sound, entities.of_kind(StepVisual_StyledItem))
    colors = {}
    for style in sorted(styles, key=lambda style: isinstance(style, StepVisual_OverRidingStyledItem)):
        item, color = style.ItemAP242().Value(), next(_colors_under(style, entities), None)
        if item is not None and color is not None:
            colors[item] = color
    return colors


def _colors_under(style: Any, entities: Entities) -> Iterator[Color]:
    if not entities.is_sound(style):
        return
    decoded = Quantity_Color()
    if isinstance(style, StepVisual_Colour) and STEPConstruct_Styles.DecodeColor_s(style, decoded):
        red, green, blue = (round(value, 6) for value in decoded.Values(Quantity_TOC_sRGB))
        yield red, green, blue
    for inner in _inner_styles(style):
        yield from _colors_under(inner, entities)


def _inner_styles(style: Any) -> list[Any]:
    """The next links in the chain from a styled item to the colour of its surface."""
    match style:
        case StepVisual_StyledItem() if style.Styles() is not None:
            return listed(style.NbStyles(), style.StylesValue)
        case StepVisual_PresentationStyleAssignment() | StepVisual_SurfaceSideStyle() if style.Styles() is not None:
            return [choice.Value() for choice in listed(style.NbStyles(), style.StylesValue)]
        case StepVisual_SurfaceStyleUsage():
            return [style.Style()]
        case StepVisual_SurfaceStyleFillArea():
            return [style.FillArea()]
        case StepVisual_FillAreaStyle() if style.FillStyles() is not None:
            return [choice.Value() for choice in listed(style.NbFillStyles(), style.FillStylesValue)]
        case StepVisual_FillAreaStyleColour():
            return [style.FillColour()]
        case StepVisual_SurfaceStyleRendering():
            return [style.SurfaceColour()]
    return []

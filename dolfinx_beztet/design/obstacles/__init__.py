"""What stops a design, as constraints with gradients: folds, faces that meet, and the space."""

from dolfinx_beztet.design.obstacles.drafts import draft_obstacles
from dolfinx_beztet.design.obstacles.folds import FaceAreas
from dolfinx_beztet.design.obstacles.gaps import Gaps
from dolfinx_beztet.design.obstacles.obstacle import (
    FAR,
    LinearObstacle,
    Member,
    Obstacle,
    Obstacles,
    faces_text,
    patches_of,
)
from dolfinx_beztet.design.obstacles.surroundings import Surroundings
from dolfinx_beztet.design.obstacles.undercuts import undercut_obstacles
from dolfinx_beztet.design.obstacles.widths import NeighbourWidths

__all__ = [
    "FAR",
    "FaceAreas",
    "Gaps",
    "LinearObstacle",
    "Member",
    "NeighbourWidths",
    "Obstacle",
    "Obstacles",
    "Surroundings",
    "draft_obstacles",
    "faces_text",
    "patches_of",
    "undercut_obstacles",
]

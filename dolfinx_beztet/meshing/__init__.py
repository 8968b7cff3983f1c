"""From a CAD solid to a valid Bézier mesh."""

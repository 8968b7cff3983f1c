"""What DOLFINx needs to compute on the finished mesh: mapped forms, interpolation, conditions and point values."""

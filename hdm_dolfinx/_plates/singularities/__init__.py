"""The points at which the moments or the forces of a plate are infinite."""

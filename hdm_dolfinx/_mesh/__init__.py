"""Building, refining, measuring and searching distributed meshes."""

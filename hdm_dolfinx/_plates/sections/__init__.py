"""Materials, and the section law that they give."""

"""The Hellan–Herrmann–Johnson method of any degree, as a Hessian discretisation."""

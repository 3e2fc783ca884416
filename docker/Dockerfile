# From the top of the checkout:
#     docker build -f docker/Dockerfile -t hdm .
#     docker run --rm -v "$PWD/out:/opt/hdm_dolfinx/demos/output" hdm
FROM dolfinx/dolfinx:v0.11.0

WORKDIR /opt/hdm_dolfinx
COPY pyproject.toml README.md LICENSE ./
COPY hdm_dolfinx hdm_dolfinx
# Not [binary] or [gmsh]: the image has its own DOLFINx, PETSc, MPI and Gmsh.
RUN python3 -m pip install --no-cache-dir .
COPY demos demos

CMD ["hdm", "solve", "demos/floor.toml"]

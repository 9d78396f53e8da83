# One image for the scheduler, the workers and the clients. From the root of the repository:
#   docker build --file deploy/Dockerfile --tag ensemble-dask:local .

FROM python:3.11.13-slim-bookworm AS build
WORKDIR /usr/src/ensemble-dask
COPY README.md constraints.txt pyproject.toml ./
COPY ensemble_dask ensemble_dask
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --constraint constraints.txt ".[excel,netcdf,s3]"

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/venv /opt/venv
# Caches and scratch files go to /tmp, the only folder that must be writable.
ENV PATH=/opt/venv/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
# Thread pools would be sized by the host's cores, not by the container's share of them.
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
WORKDIR /tmp
USER 10001:10001
CMD ["ensemble-dask", "--help"]

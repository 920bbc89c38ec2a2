# The base needs Python 3.11 or later, with venv, as `python3`.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS base
# Kernels for a generic processor load on every Node, whichever machine built them.
ENV PATH=/opt/idago/bin:$PATH \
    IDAGO_CACHE_DIR=/opt/idago/cache \
    NUMBA_CPU_NAME=generic

FROM base AS build
WORKDIR /src
COPY requirements.txt .
RUN python3 -m venv /opt/idago \
    && pip install --no-cache-dir --no-deps -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY hack/build_hook.py hack/
COPY solver solver
COPY operator operator
# Hash-checked bytecode and cached kernels stay valid if a builder resets the files' times.
# The kernels are compiled after the install, with the pinned numba.
RUN IDAGO_SKIP_KERNELS=1 pip install --no-cache-dir --no-deps . \
    && python3 -m compileall -qf -j0 --invalidation-mode unchecked-hash /opt/idago/lib \
    && python3 -m idago.fast \
    && chmod -R a+rX /opt/idago

FROM base
COPY --from=build /opt/idago /opt/idago
# Any UID will do. Only /tmp may be written to.
ENV HOME=/tmp POD_ID=idago
USER 65532:65532
ENTRYPOINT ["idago"]
CMD ["operator", "--bind-address=0.0.0.0"]

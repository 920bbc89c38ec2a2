# The base needs Python 3.11 or later, with venv, as `python3`.
ARG BASE_IMAGE=python:3.11-slim-bookworm
FROM ${BASE_IMAGE}

# Kernels for a generic processor load on every Node, whichever machine built them.
ENV PATH=/opt/idago/bin:$PATH \
    IDAGO_CACHE_DIR=/opt/idago/cache \
    NUMBA_CPU_NAME=generic
WORKDIR /src

# The layers go from the slowest and least often changed to the quickest.
# Hash-checked bytecode and cached kernels stay valid if a builder resets the files' times.
COPY requirements.txt .
RUN umask 022 \
    && python3 -m venv /opt/idago \
    && pip install --no-cache-dir --no-compile --no-deps -r requirements.txt \
    && python3 -m compileall -qf -j0 --invalidation-mode unchecked-hash /opt/idago/lib

COPY solver solver
RUN PYTHONPATH=solver python3 -B -m idago.fast && chmod -R a+rX /opt/idago/cache

COPY pyproject.toml README.md LICENSE ./
COPY hack/build_hook.py hack/
COPY operator operator
RUN umask 022 \
    && IDAGO_SKIP_KERNELS=1 pip install --no-cache-dir --no-compile --no-deps . \
    && python3 -m compileall -qf --invalidation-mode unchecked-hash /opt/idago/lib/*/site-packages/idago*

# Any UID will do. Only /tmp may be written to.
WORKDIR /
ENV HOME=/tmp POD_ID=idago
USER 65532:65532
ENTRYPOINT ["idago"]
CMD ["operator", "--bind-address=0.0.0.0"]

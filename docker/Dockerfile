# From the checkout's root:
#   docker build -f docker/Dockerfile -t beztet .
#   docker run --rm -u "$(id -u):$(id -g)" -v "$PWD:/data" beztet beztet demo cantilever
FROM mambaorg/micromamba:2

COPY --chown=$MAMBA_USER:$MAMBA_USER environment.yml /opt/beztet/
RUN micromamba install --yes --name base --file /opt/beztet/environment.yml && micromamba clean --all --yes

# Forms are compiled at run time, for the processor that runs them, so the cache must be writable by any user.
ENV PATH=/opt/conda/bin:$PATH XDG_CACHE_HOME=/var/tmp/cache MPLCONFIGDIR=/var/tmp/matplotlib
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

COPY --chown=$MAMBA_USER:$MAMBA_USER pyproject.toml README.md LICENSE /home/$MAMBA_USER/source/
COPY --chown=$MAMBA_USER:$MAMBA_USER dolfinx_beztet /home/$MAMBA_USER/source/dolfinx_beztet
RUN pip install --no-deps --no-build-isolation --no-cache-dir /home/$MAMBA_USER/source

USER $MAMBA_USER
WORKDIR /data
CMD ["beztet", "--help"]

FROM python:3.11-slim AS build
RUN python -m venv /opt/statecast
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY core core
COPY service service
COPY statecast statecast
RUN /opt/statecast/bin/pip install --no-cache-dir -c constraints.txt '.[dask,postgres]'

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 statecast && install -d -o statecast /data /var/cache/statecast
COPY --from=build /opt/statecast /opt/statecast
ENV PATH=/opt/statecast/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/statecast \
    STATECAST_HOST=0.0.0.0 \
    STATECAST_DATABASE_URL=sqlite:////data/jobs.db
USER 10001
WORKDIR /home/statecast
# Kernels are compiled for the building machine's CPU. On another kind, the first start compiles them again.
RUN statecast compile
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ.get('STATECAST_PORT') or 8000)); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["statecast", "serve"]

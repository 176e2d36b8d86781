# From the project's root: docker build --file deploy/Dockerfile --tag dutypoint .

# This stage compiles the core. On aarch64 it compiles faust-streaming and owa-epanet too.
# owa-epanet builds with SWIG 4.3, which Debian has from trixie on, and not with 4.1.
FROM python:3.11-slim-trixie AS wheels
RUN apt-get update \
 && apt-get install --yes --no-install-recommends build-essential cmake ninja-build swig
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY deploy/compile_core.py deploy/wheel_hook.py /source/deploy/
COPY dutypoint /source/dutypoint
RUN pip wheel --no-cache-dir --wheel-dir /wheels --constraint /source/constraints.txt '/source[opcua]'
RUN python -m venv /opt/dutypoint \
 && /opt/dutypoint/bin/pip install --no-cache-dir --no-index --find-links /wheels 'dutypoint[opcua]'

FROM python:3.11-slim-trixie
COPY --from=wheels /opt/dutypoint /opt/dutypoint
# An owa-epanet that was compiled here puts its libepanet2.so into /opt/dutypoint itself.
RUN echo /opt/dutypoint > /etc/ld.so.conf.d/dutypoint.conf \
 && ldconfig \
 && /opt/dutypoint/bin/python -c "import epanet.toolkit, faust" \
 && /opt/dutypoint/bin/python -c "from dutypoint import compilation as c; exit(c.why_uncompiled())" \
 && useradd --uid 10001 --home-dir /data --create-home dutypoint
ENV PATH=/opt/dutypoint/bin:$PATH PYTHONUNBUFFERED=1 MPLCONFIGDIR=/tmp
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8642
ENTRYPOINT ["dutypoint"]

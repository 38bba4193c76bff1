# One image for the driver, the scheduler and the workers, which must all run the same version.
# From the repository's root: docker build -f deploy/Dockerfile -t hbf-sweep .
FROM python:3.11-slim
COPY pyproject.toml setup.py constraints.txt README.md LICENSE /src/
COPY hbf_algorithms /src/hbf_algorithms
COPY pipeline /src/pipeline
COPY conf /src/conf
RUN pip install --no-cache-dir -c /src/constraints.txt "/src[s3,tune]" \
    && rm -r /src \
    && useradd --create-home --uid 1000 hbf \
    && install -d -o hbf /data
# Prefect would copy its UI into site-packages, where this user cannot write.
ENV DO_NOT_TRACK=1 PREFECT_SERVER_ANALYTICS_ENABLED=false OPENBLAS_NUM_THREADS=1 \
    PREFECT_UI_STATIC_DIRECTORY=/home/hbf/prefect-ui
USER 1000
WORKDIR /data
CMD ["hbf", "--help"]

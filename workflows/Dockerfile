# From the root of the repository:  docker build -f workflows/Dockerfile -t fscre .
FROM python:3.12-slim

# Nextflow measures its tasks with ps.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends procps \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /opt/fscre/
COPY src /opt/fscre/src
RUN pip install --no-cache-dir /opt/fscre && fscre --version

# No entry point: Nextflow starts bash in the image.
CMD ["fscre", "--help"]

# Packs the environment on the system that EMR Serverless runs. From the checkout's root:
# docker build -f deploy/emr/Dockerfile --platform linux/amd64 --output dist .
FROM amazonlinux:2023 AS packing
# hadolint ignore=DL3041
RUN dnf install -y python3.11 && dnf clean all
WORKDIR /cratedig
COPY pyproject.toml README.md THIRD-PARTY.md ./
COPY lib lib
COPY deploy/pack.py deploy/
RUN python3.11 -m venv /venv \
    && /venv/bin/pip install --no-cache-dir . hatchling \
    && /venv/bin/python deploy/pack.py --compress --python /usr/bin/python3.11 /environment.tar.gz

FROM scratch
COPY --from=packing /environment.tar.gz /

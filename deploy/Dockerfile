# The image for Spark on Kubernetes. From the checkout's root: docker build -f deploy/Dockerfile -t cratedig:2.0.0 .
ARG SPARK_VERSION=4.0.1
FROM apache/spark:${SPARK_VERSION}-scala2.13-java17-ubuntu AS spark

# Spark's own image is Ubuntu 22.04, whose Python is too old for cratedig, so only Spark itself comes from it.
FROM python:3.11-slim-bookworm
ARG SPARK_VERSION
# The entry point needs tini, and libnss-wrapper to give a name to a user that the cluster picks.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends openjdk-17-jre-headless libnss-wrapper procps tini \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 185 spark \
    && useradd --no-log-init --uid 185 --gid spark --home-dir /nonexistent spark
COPY --from=spark --chown=spark:spark /opt/spark /opt/spark
COPY --from=spark /opt/entrypoint.sh /opt/decom.sh /opt/

COPY pyproject.toml README.md THIRD-PARTY.md /opt/cratedig/
COPY lib /opt/cratedig/lib
# pyspark must be the JVM's version. Its jars are those of SPARK_HOME over again.
RUN pip install --no-cache-dir /opt/cratedig "pyspark==${SPARK_VERSION}" \
    && rm -r /usr/local/lib/python3.11/site-packages/pyspark/jars \
    && cratedig compile
COPY conf /opt/cratedig/conf
COPY jobs /opt/cratedig/jobs

ENV SPARK_HOME=/opt/spark PYSPARK_PYTHON=/usr/local/bin/python3 MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /opt/spark/work-dir
USER 185:185
ENTRYPOINT ["/opt/entrypoint.sh"]

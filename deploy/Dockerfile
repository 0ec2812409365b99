# From the root of the checkout: docker build -f deploy/Dockerfile -t diskfarm .
ARG BASE=debian:12-slim
# "prebuilt" takes the programs from the .deb that scripts/package has made on Debian 12.
ARG PROGRAMS=source

FROM ${BASE} AS source
WORKDIR /src
COPY scripts/packages scripts/
RUN scripts/packages build
COPY . .
RUN scripts/build diskfarmd diskfarm && strip build/bin/* && mv build/bin /programs

FROM ${BASE} AS prebuilt
COPY build/packages/*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/*.deb \
    && mkdir /programs && cp /usr/bin/diskfarm /usr/bin/diskfarmd /programs/

FROM ${PROGRAMS} AS root
COPY scripts/copy-libraries /src/scripts/
RUN mkdir -p /root-fs/usr/bin /root-fs/data && cp /programs/* /root-fs/usr/bin/ \
    && /src/scripts/copy-libraries --system /root-fs /programs/* \
    && chown 65532:65532 /root-fs/data

FROM scratch
COPY --from=root /root-fs/ /
USER 65532:65532
ENV PATH=/usr/bin
WORKDIR /data
EXPOSE 7260 3260
ENTRYPOINT ["/usr/bin/diskfarmd"]

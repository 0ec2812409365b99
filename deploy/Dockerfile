# From the root of the checkout:
#   docker build -f deploy/Dockerfile -t diskfarm .
#   docker build -f deploy/Dockerfile --target guest -t diskfarm-guest .
ARG BASE=debian:12-slim
# "prebuilt" takes the .deb that scripts/package has made on Debian 12.
ARG PROGRAMS=source

FROM ${BASE} AS source
WORKDIR /src
COPY scripts/packages scripts/
RUN scripts/packages build package node
COPY . .
RUN scripts/package

FROM scratch AS prebuilt
COPY build/packages/*.deb /src/build/packages/

FROM ${PROGRAMS} AS package

FROM ${BASE} AS installed
COPY --from=package /src/build/packages/*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/*.deb \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/* \
    && install -d -o 65532 -g 0 -m 775 /data

# Debian, with all that `diskfarm run` and `diskfarm explore` need. Build your own image on it.
# QEMU is for the clusters that deny ptrace, without which User Mode Linux cannot run.
FROM installed AS guest
COPY scripts/packages scripts/guest-kernel /tmp/scripts/
RUN /tmp/scripts/packages qemu && /tmp/scripts/guest-kernel --small \
    && apt-get clean && rm -rf /tmp/scripts /var/lib/apt/lists/* \
    && useradd --uid 65532 --no-create-home --home-dir /data diskfarm
USER 65532:65532
WORKDIR /data
CMD ["diskfarm", "machines"]

FROM installed AS root
COPY scripts/copy-libraries /tmp/
RUN mkdir /root-fs && cp -a --parents /data /usr/bin/diskfarm /usr/bin/diskfarmd /root-fs \
    && /tmp/copy-libraries --system /root-fs /usr/bin/diskfarm /usr/bin/diskfarmd

# The two programs and their libraries.
FROM scratch
COPY --from=root /root-fs/ /
USER 65532:65532
ENV PATH=/usr/bin
WORKDIR /data
EXPOSE 7260 3260
ENTRYPOINT ["/usr/bin/diskfarmd"]

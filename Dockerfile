ARG RUST_IMAGE=rust:1.100-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${RUST_IMAGE} AS build
WORKDIR /src
# The dependencies are built against an empty crate, so that their layer lasts until the lock file changes.
COPY Cargo.toml Cargo.lock ./
RUN mkdir src && touch src/lib.rs && cargo build --release --locked
COPY migrations migrations
COPY examples examples
COPY src src
RUN touch src/lib.rs && cargo build --release --locked

FROM ${RUNTIME_IMAGE}
RUN useradd --uid 10001 --no-create-home beamsmith && install -d -o beamsmith /data
COPY --from=build /src/target/release/beamsmith /usr/local/bin/
USER 10001
WORKDIR /data
VOLUME /data
# On this address the service starts only with BEAMSMITH_API_KEYS, or BEAMSMITH_ALLOW_ANONYMOUS=true.
ENV BEAMSMITH_LISTEN=0.0.0.0:8080 BEAMSMITH_DATABASE=sqlite:///data/beamsmith.db BEAMSMITH_LOG_FORMAT=json
# glibc would otherwise keep large buffers that have been freed, beyond the memory budget.
ENV MALLOC_MMAP_THRESHOLD_=4194304 MALLOC_TRIM_THRESHOLD_=8388608
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=6s --start-period=30s CMD ["beamsmith", "health"]
ENTRYPOINT ["beamsmith"]
CMD ["serve"]

//! Beamsmith as its users meet it: through requests, the service and the command line. One binary, to keep the
//! build short.

mod command_line;
mod every_kind;
mod mask;
mod metrics;
mod phase_only;
mod refusals;
mod sampling;
mod server;
mod service;
mod support;

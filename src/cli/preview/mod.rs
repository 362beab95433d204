//! `cenc-pack preview`: a server on loopback, and a page that plays what it serves.

mod command;
mod license;
mod live;
mod media;
mod page;
mod routes;
mod target;

pub use self::command::{Args, EXAMPLES, run};

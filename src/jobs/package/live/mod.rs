//! The live `package` job. Each input has a thread, its *feed*, which puts the packets on the
//! stream's timeline, cuts them, and writes segments. The *lineup* lists those in periods, and the
//! calling thread publishes what is listed.

mod board;
mod clock;
mod context;
mod cutter;
mod encoding;
mod feed;
mod job;
mod lane;
mod lineup;
mod options;
mod pace;
mod periods;
mod publisher;
mod roster;
mod state;
mod stop;
mod store;
mod sweep;
mod track_feed;
mod writer;

pub use self::job::package_live;
pub use self::options::LiveOptions;

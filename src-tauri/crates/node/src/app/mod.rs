//! A whole node: wiring its parts, and the two ways in, by the TCP port and the local socket.

mod attachment;
mod commands;
mod node;
pub mod pipe;
mod port;
mod resolve;
mod socket;
mod state;
mod subject;
mod users_lock;
mod wiring;

pub use self::attachment::Attachment;
pub use self::node::Node;

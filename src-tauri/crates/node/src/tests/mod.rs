//! Whole nodes on loopback. What needs a network is in `tests/lan` at the top of the repository.

mod pairing;
mod sessions;
mod store;

//! Parts by themselves, and whole nodes on loopback. What needs a network is in `tests/lan` at the
//! top of the repository.

mod health;
mod layers;
mod node;
mod pairing;
pub(crate) mod parts;
mod seams;
mod sessions;
mod store;
mod transfers;

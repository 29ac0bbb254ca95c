//! The bus interface of `nearwave-helper`.
//!
//! | Member | |
//! |---|---|
//! | `Open()` | Takes the card for the caller, until `Close` or until the caller leaves the bus |
//! | `Request(s)` | One [`Request`](super::Request), as JSON |
//! | `Close()` | Puts the card back as it was |
//! | signal `Event(s)` | One [`Event`](super::Event), as JSON, sent to the caller alone |
//!
//! A refusal by polkit is `AccessDenied`. Any other failure is `Failed`, with an [`Error`](crate::Error) as JSON.

/// The bus name, which is also the interface's.
pub const NAME: &str = "org.nearwave.Helper1";
pub const PATH: &str = "/org/nearwave/Helper1";

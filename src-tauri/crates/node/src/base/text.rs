//! Making other people's words safe to show.

pub use nearwave_transfer::{harmless, size};

/// The longest device name, in bytes: it fits a DNS label and a Wi-Fi Direct element.
pub(crate) const MAX_NAME: usize = 63;

/// A name that a peer announced, harmless and within [`MAX_NAME`].
pub(crate) fn device_name(announced: &str) -> String {
    let name = harmless(announced.trim());
    match &name[..name.floor_char_boundary(MAX_NAME)] {
        "" => "Unnamed device".to_owned(),
        name => name.to_owned(),
    }
}

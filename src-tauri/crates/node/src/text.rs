//! Making other people's words safe to show.

/// The longest device name, in bytes: it fits a DNS label and a Wi-Fi Direct element.
pub(crate) const MAX_NAME: usize = 63;

/// Replaces what could steer a terminal or reorder the surrounding text.
pub fn harmless(text: &str) -> String {
    text.chars()
        .map(|c| {
            if steers(c) {
                char::REPLACEMENT_CHARACTER
            } else {
                c
            }
        })
        .collect()
}

/// A name that a peer announced, harmless and within [`MAX_NAME`].
pub(crate) fn device_name(announced: &str) -> String {
    let name = harmless(announced.trim());
    match &name[..name.floor_char_boundary(MAX_NAME)] {
        "" => "Unnamed device".to_owned(),
        name => name.to_owned(),
    }
}

fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

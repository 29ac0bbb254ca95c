//! Network names, which are bytes in no particular encoding.

use std::fmt::{self, Write};

/// A network's name as broadcast.
///
/// It displays as harmless text in which `\xNN` stands for a byte, so different names never
/// share a text. A hidden name displays as nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ssid<'a>(pub &'a [u8]);

impl Ssid<'_> {
    /// Access points hide a name by sending no bytes, or a zero for each.
    pub fn is_hidden(self) -> bool {
        self.0.iter().all(|&byte| byte == 0)
    }
}

impl fmt::Display for Ssid<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_hidden() {
            return Ok(());
        }
        // Parts of a GBK name can be valid UTF-8 by chance, and would show as the wrong letters.
        let is_utf8 = str::from_utf8(self.0).is_ok();
        for chunk in self.0.utf8_chunks() {
            let text = chunk.valid();
            for (at, c) in text.char_indices() {
                if is_harmful(c) || !(is_utf8 || c.is_ascii()) || text[at..].starts_with("\\x") {
                    escape(c.encode_utf8(&mut [0; 4]).as_bytes(), out)?;
                } else {
                    out.write_char(c)?;
                }
            }
            escape(chunk.invalid(), out)?;
        }
        Ok(())
    }
}

fn escape(bytes: &[u8], out: &mut fmt::Formatter<'_>) -> fmt::Result {
    bytes
        .iter()
        .try_for_each(|byte| write!(out, "\\x{byte:02x}"))
}

/// Control, direction and invisible characters, and the two that XML forbids. Joiners stay,
/// because emoji and Persian need them.
fn is_harmful(c: char) -> bool {
    c.is_control()
        || matches!(
            c,
            '\u{ad}' | '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}'
        )
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}')
        || matches!(c, '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

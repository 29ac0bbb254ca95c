//! Random bytes seldom get past a handshake. So a target runs two real ends against each other,
//! and the fuzzer chooses what happens to the messages between them.

use libfuzzer_sys::arbitrary::{Arbitrary, Result, Unstructured};

/// Changes to the messages of one exchange.
#[derive(Debug)]
pub struct Tampering<'a> {
    edits: Vec<Edit<'a>>,
    passed: u8,
}

/// Puts `inserted` in the place of some bytes.
#[derive(Debug)]
struct Edit<'a> {
    message: u8,
    at: u16,
    removed: u8,
    inserted: &'a [u8],
}

impl Tampering<'_> {
    /// Only so many messages are told apart, which gives an edit a fair chance of meeting one.
    const MESSAGES: u8 = 16;

    /// Applies the edits that are meant for the next message.
    pub fn pass(&mut self, mut bytes: Vec<u8>) -> Vec<u8> {
        for edit in self.edits.iter().filter(|edit| edit.message == self.passed) {
            let start = usize::from(edit.at) % (bytes.len() + 1);
            let end = bytes.len().min(start + usize::from(edit.removed));
            bytes.splice(start..end, edit.inserted.iter().copied());
        }
        self.passed = self.passed.saturating_add(1);
        bytes
    }
}

impl<'a> Arbitrary<'a> for Tampering<'a> {
    fn arbitrary(input: &mut Unstructured<'a>) -> Result<Self> {
        let mut edits = Vec::new();
        while !input.is_empty() {
            let (message, at, len): (u8, u16, u8) = input.arbitrary()?;
            // Most edits overwrite a few bytes, which leaves the lengths around them right.
            let (removed, len) = match len {
                0..192 => (len % 4 + 1, len % 4 + 1),
                _ => input.arbitrary()?,
            };
            edits.push(Edit {
                message: message % Self::MESSAGES,
                at,
                removed,
                inserted: input.bytes(input.len().min(len.into()))?,
            });
        }
        Ok(Self { edits, passed: 0 })
    }
}

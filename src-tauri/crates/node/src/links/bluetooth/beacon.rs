//! A node's advertisement as service data. `docs/dev/bluetooth.md` gives the layout.

use crate::base::tag::Tag;

pub(super) const SERVICE: &str = "6e656172-7761-4665-9a3d-1c5b0e7f42d8";
const FORMAT: u8 = 1;

pub(super) fn encode(tag: Tag) -> Vec<u8> {
    [&[FORMAT][..], &tag.0].concat()
}

/// Later releases may append, on adapters that have room for it.
pub(super) fn decode(data: &[u8]) -> Option<Tag> {
    Some(Tag(*data.strip_prefix(&[FORMAT])?.first_chunk()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tag_fills_a_legacy_advertisement_and_nothing_else_is_taken_for_one() {
        let tag = Tag([7; 12]);
        let data = encode(tag);
        assert_eq!(2 + 16 + data.len(), 31);
        assert_eq!(decode(&[&data[..], b"more"].concat()), Some(tag));
        for foreign in [&data[..12], &data[1..], &[]] {
            assert_eq!(decode(foreign), None);
        }
    }
}
